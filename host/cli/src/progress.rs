//! A line on the terminal that shows a long run at work, while it has nothing else to show.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar};
use parking_lot::Mutex;

const QUIET_TIME: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

static STATE: Mutex<State> = Mutex::new(State { spinner: None, last_output: None });

struct State {
    spinner: Option<ProgressBar>,
    last_output: Option<Instant>,
}

/// Clears the line before something else is written to the terminal.
pub fn clear() {
    let mut state = STATE.lock();
    state.last_output = Some(Instant::now());
    state.spinner.take().inspect(|spinner| spinner.finish_and_clear());
}

pub async fn during<T>(work: impl Future<Output = T>, rows_read: impl Fn() -> u64) -> T {
    struct Clear;
    impl Drop for Clear {
        fn drop(&mut self) {
            clear();
        }
    }
    if !io::stderr().is_terminal() {
        return work.await;
    }
    clear();
    let (_clear, start, read_before) = (Clear, Instant::now(), rows_read());
    let mut work = std::pin::pin!(work);
    loop {
        if let Ok(result) = tokio::time::timeout(TICK, &mut work).await {
            return result;
        }
        let mut state = STATE.lock();
        if state.last_output.is_some_and(|last| last.elapsed() >= QUIET_TIME) {
            let message = format!(
                "{} rows read in {} s",
                HumanCount(rows_read() - read_before),
                start.elapsed().as_secs()
            );
            let spinner = state.spinner.get_or_insert_with(ProgressBar::new_spinner);
            spinner.set_message(message);
            spinner.tick();
        }
    }
}
