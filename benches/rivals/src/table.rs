//! Markdown tables, and the medians that fill them.

/// Starts a table whose first column is a name and whose others are numbers.
pub fn head(title: &str, caption: &str, columns: &[&str]) {
    println!("\n## {title}\n\n{caption}\n");
    println!("| {} |", columns.join(" | "));
    println!("|---|{}", "--:|".repeat(columns.len() - 1));
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}
