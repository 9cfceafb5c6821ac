//! The memory of this process, where the system tells it as Linux does.

/// The bytes that it holds now.
pub fn resident() -> Option<f64> {
    bytes_of("VmRSS:")
}

/// The most bytes that it has held.
pub fn peak() -> Option<f64> {
    bytes_of("VmHWM:")
}

fn bytes_of(key: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix(key))?.trim().strip_suffix("kB")?;
    Some(1024.0 * kib.trim().parse::<f64>().ok()?)
}
