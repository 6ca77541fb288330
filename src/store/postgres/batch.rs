//! Lets calls that wait together share one statement.

use tokio::sync::{mpsc, oneshot};

use crate::store::{Result, StoreError};

/// A queue with a task that answers it, one batch at a time. A batch starts only after all its
/// calls were made, so no answer is older than its call. The task ends with the queue.
pub struct Batcher<Request, Answer>(mpsc::UnboundedSender<(Request, Reply<Answer>)>);

type Reply<Answer> = oneshot::Sender<Result<Answer>>;

impl<Request: Send + 'static, Answer: Send + 'static> Batcher<Request, Answer> {
    /// `run` gives an answer for each request, in the same order.
    pub fn new<Run>(max_size: usize, run: impl Fn(Vec<Request>) -> Run + Send + 'static) -> Self
    where
        Run: Future<Output = Result<Vec<Answer>>> + Send,
    {
        let (sender, mut queue) = mpsc::unbounded_channel::<(Request, Reply<Answer>)>();
        tokio::spawn(async move {
            let mut calls = Vec::new();
            while queue.recv_many(&mut calls, max_size).await > 0 {
                let (requests, replies): (Vec<_>, Vec<_>) = calls.drain(..).unzip();
                let replies = replies.into_iter();
                match run(requests).await {
                    Ok(answers) => {
                        replies.zip(answers).for_each(|(reply, it)| drop(reply.send(Ok(it))));
                    }
                    Err(error) => replies.for_each(|reply| drop(reply.send(Err(error.clone())))),
                }
            }
        });
        Self(sender)
    }

    pub async fn call(&self, request: Request) -> Result<Answer> {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.send((request, reply));
        answer.await.map_err(|_| StoreError::Unavailable("it has been closed".into()))?
    }
}
