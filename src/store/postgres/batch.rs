//! Lets calls that wait together share one statement.

use std::sync::Arc;

use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::store::{Result, StoreError};

/// A queue with a task that answers it in batches. A batch starts only after all its calls were
/// made, so no answer is older than its call. The task ends with the queue.
pub struct Batcher<Request, Answer>(mpsc::UnboundedSender<Call<Request, Answer>>);

type Call<Request, Answer> = (Request, oneshot::Sender<Result<Answer>>);

impl<Request: Send + 'static, Answer: Send + 'static> Batcher<Request, Answer> {
    /// `run` gives an answer for each request, in the same order. At most `max_running` batches
    /// run at a time.
    pub fn new<Run>(
        max_size: usize,
        max_running: usize,
        run: impl Fn(Vec<Request>) -> Run + Send + 'static,
    ) -> Self
    where
        Run: Future<Output = Result<Vec<Answer>>> + Send + 'static,
    {
        let (sender, mut queue) = mpsc::unbounded_channel::<Call<Request, Answer>>();
        let permits = Arc::new(Semaphore::new(max_running));
        tokio::spawn(async move {
            let mut calls = Vec::new();
            while let Ok(permit) = permits.clone().acquire_owned().await
                && queue.recv_many(&mut calls, max_size).await > 0
            {
                let (requests, replies): (Vec<_>, Vec<_>) = calls.drain(..).unzip();
                let running = run(requests);
                tokio::spawn(async move {
                    reply_to_all(replies, running.await);
                    drop(permit);
                });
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

/// Sends each caller its answer, and ignores callers that have stopped waiting.
fn reply_to_all<Answer>(
    replies: Vec<oneshot::Sender<Result<Answer>>>,
    answers: Result<Vec<Answer>>,
) {
    let replies = replies.into_iter();
    match answers {
        Ok(answers) => replies.zip(answers).for_each(|(reply, it)| drop(reply.send(Ok(it)))),
        Err(error) => replies.for_each(|reply| drop(reply.send(Err(error.clone())))),
    }
}
