//! Imports many rows at once, so that their commits share syncs, with the results that they would
//! have one after the other.

use std::collections::HashMap;

use futures_util::future::join_all;

/// Runs `import` on every row, and gives the results in order. Two rows that have one of their
/// `keys` in common, such as their user or a service URI, are imported in their order.
pub async fn import_all<'a, Row, T, F: Future<Output = T>>(
    rows: &'a [Row],
    keys: Vec<Vec<String>>,
    import: impl Fn(&'a Row) -> F,
) -> Vec<T> {
    let mut results: Vec<_> = rows.iter().map(|_| None).collect();
    for step in steps(keys) {
        let done = join_all(step.iter().map(|index| import(&rows[*index]))).await;
        step.into_iter().zip(done).for_each(|(index, result)| results[index] = Some(result));
    }
    results.into_iter().flatten().collect()
}

/// The indexes of the rows that run together. Each row is in the first step that it can be in.
fn steps(keys: Vec<Vec<String>>) -> Vec<Vec<usize>> {
    let mut steps: Vec<Vec<usize>> = Vec::new();
    let mut free_from = HashMap::new();
    for (index, keys) in keys.into_iter().enumerate() {
        let step = keys.iter().filter_map(|key| free_from.get(key).copied()).max().unwrap_or(0);
        free_from.extend(keys.into_iter().map(|key| (key, step + 1)));
        match steps.get_mut(step) {
            Some(rows) => rows.push(index),
            None => steps.push(vec![index]),
        }
    }
    steps
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_rows_with_a_key_in_common_wait_for_each_other() {
        let rows = ["ada", "ada team", "bob", "cy team", "bob", "dee"];
        let keys = rows.map(|row| row.split(' ').map(String::from).collect());
        assert_eq!(super::steps(keys.into()), [vec![0, 2, 5], vec![1, 4], vec![3]]);
    }
}
