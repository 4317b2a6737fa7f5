//! Runs requests for synchronous callers, and tries again after passing faults.
//!
//! Requests run on a runtime of our own, and callers wait on a plain channel, so it makes no
//! difference whether a caller is itself inside a runtime. Every request can be repeated safely:
//! a create whose first attempt arrived is refused the second time, and the store reads it back.

use std::io;
use std::sync::{Arc, LazyLock, mpsc};
use std::time::{Duration, Instant};

use object_store::aws::AmazonS3;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;

use super::failure::Failure;
use super::transport::Transport;

/// Requests under way at once. More hides more latency, and takes more sockets and memory.
pub(super) const MAX_REQUESTS: usize = 16;

/// The pause before the second attempt. Each later one is twice as long.
const FIRST_PAUSE: Duration = Duration::from_millis(50);

/// How long to keep trying.
struct Budget {
    attempts: u32,
    /// No attempt starts after this long.
    time: Duration,
}

/// A service that has never answered is most likely at a wrong address, and someone is waiting.
const BEFORE_CONTACT: Budget = Budget { attempts: 5, time: Duration::from_secs(5) };

/// Once it has answered, there may be hours of work to save.
const AFTER_CONTACT: Budget = Budget { attempts: 10, time: Duration::from_secs(120) };

/// Threads for signing and TLS, shared by all stores and never shut down.
static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(4).thread_name("docstore-s3").enable_all().build()
});

#[derive(Clone)]
pub(super) struct Client {
    bucket: AmazonS3,
    transport: Transport,
    slots: Arc<Semaphore>,
}

/// A request that is under way.
pub(super) struct Pending<T>(mpsc::Receiver<io::Result<T>>);

impl<T> Pending<T> {
    pub fn wait(self) -> io::Result<T> {
        self.0.recv().map_err(|_| io::Error::other("the S3 client gave the request up"))?
    }
}

impl Client {
    pub fn new(bucket: AmazonS3, transport: Transport) -> Client {
        Client { bucket, transport, slots: Arc::new(Semaphore::new(MAX_REQUESTS)) }
    }

    pub fn run<T, F>(&self, attempt: impl Fn(AmazonS3) -> F + Send + 'static) -> io::Result<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send,
    {
        self.start(attempt).wait()
    }

    pub fn start<T, F>(&self, attempt: impl Fn(AmazonS3) -> F + Send + 'static) -> Pending<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send,
    {
        let (sender, receiver) = mpsc::channel();
        let client = self.clone();
        match &*RUNTIME {
            Ok(runtime) => drop(runtime.spawn(async move {
                let _ = sender
                    .send(client.retry_on_newer_commit(attempt).await.map_err(io::Error::from));
            })),
            Err(cause) => drop(sender.send(Err(io::Error::new(cause.kind(), cause.to_string())))),
        }
        Pending(receiver)
    }

    async fn retry_on_newer_commit<T, F>(
        &self,
        attempt: impl Fn(AmazonS3) -> F,
    ) -> Result<T, Failure>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        let _slot = self.slots.acquire().await;
        let (start, mut attempts, mut pause) = (Instant::now(), 0, FIRST_PAUSE);
        loop {
            let request = attempt(self.bucket.clone());
            let failure = match request.await {
                Ok(value) => return Ok(value),
                Err(error) => Failure::of(&error),
            };
            attempts += 1;
            let is_s3 = self.transport.has_answered() && !matches!(failure, Failure::Garbled(_));
            let budget = if is_s3 { AFTER_CONTACT } else { BEFORE_CONTACT };
            let is_late = start.elapsed() > budget.time.max(self.transport.patience.first);
            if !failure.may_pass() || attempts >= budget.attempts || is_late {
                return Err(failure);
            }
            // At random, so that machines that failed together do not come back together.
            tokio::time::sleep(pause.mul_f64(0.25 + 0.75 * fastrand::f64())).await;
            pause *= 2;
        }
    }
}
