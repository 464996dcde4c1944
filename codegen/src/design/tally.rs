//! Adds up the slopes of a run that is played backwards.

use crate::graph::Tape;

/// What the slopes of the target by each entry have added up to, over the steps so far.
pub struct Tally {
    pub sums: Vec<f64>,
    pub squares: Vec<f64>,
    /// Per node, the largest square.
    pub peak: Vec<f64>,
}

impl Tally {
    pub fn new(nodes: usize, entries: usize) -> Self {
        Self {
            sums: vec![0.0; entries],
            squares: vec![0.0; entries],
            peak: vec![0.0; nodes],
        }
    }

    /// Spreads `adjoint` back through one step. Most nodes are on a path that it did not take.
    /// This is the compiler's hottest loop, and is written as `Tape`'s are.
    pub fn add_step(&mut self, adjoint: &mut [f64], tape: &Tape, slopes: &[f64], factors: &[f64]) {
        let (sums, squares, peak) = (
            &mut self.sums[..],
            &mut self.squares[..],
            &mut self.peak[..],
        );
        let (operands, first_edge) = (&tape.operands[..], &tape.first_edge[..]);
        let (nodes, edges) = (adjoint.len(), slopes.len());
        let mut node = nodes;
        while node > 0 {
            node -= 1;
            let slope = adjoint[node];
            if slope == 0.0 {
                continue;
            }
            let (square, relative) = (slope * slope, slope * factors[edges + node]);
            sums[node] += slope;
            squares[node] += square;
            peak[node] = if square > peak[node] {
                square
            } else {
                peak[node]
            };
            sums[nodes + edges + node] += relative;
            squares[nodes + edges + node] += relative * relative;
            let (first, mut edge) = (first_edge[node], first_edge[node + 1]);
            while edge > first {
                edge -= 1;
                adjoint[operands[edge]] += slope * slopes[edge];
                let of_edge = slope * factors[edge];
                sums[nodes + edge] += of_edge;
                squares[nodes + edge] += of_edge * of_edge;
            }
        }
    }
}
