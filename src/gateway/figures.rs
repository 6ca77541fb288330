//! Figures that background work reports to whoever shows metrics.

use parking_lot::Mutex;

pub struct Figure {
    pub name: String,
    /// A sentence without its full stop.
    pub help: String,
    pub reading: Reading,
}

pub enum Reading {
    Gauge(f64),
    Counter(u64),
}

type Source = Box<dyn Fn() -> Vec<Figure> + Send>;

#[derive(Default)]
pub struct Figures(Mutex<Vec<Source>>);

impl Figures {
    /// `source` is called whenever the metrics are read.
    pub fn add(&self, source: impl Fn() -> Vec<Figure> + Send + 'static) {
        self.0.lock().push(Box::new(source));
    }

    pub fn all(&self) -> Vec<Figure> {
        self.0.lock().iter().flat_map(|source| source()).collect()
    }
}
