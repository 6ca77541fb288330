//! `rosterpub reset-clock`.

use anyhow::Context as _;

use super::console::Console;
use super::context::Context;
use crate::clock;
use crate::gateway::Caller;

pub async fn run(Context { gateway, .. }: &Context, console: &Console) -> anyhow::Result<()> {
    let admin = gateway.admin(&Caller::Operator)?;
    let owners = clock::find_dated_ahead(&admin).await?.owners;
    if owners.is_empty() {
        return console.line("no clock is ahead").await;
    }
    for owner in &owners {
        if clock::reset(&admin, owner).await.with_context(|| owner.to_string())? {
            console.line(format!("reset the clock of {owner}")).await?;
        }
    }
    Ok(())
}
