use super::Scenario;
use crate::graph::{Graph, Role};
use crate::{Machine, Program};
pub fn dump(at: usize, graph: &Graph, program: &Program, s: &Scenario, expected: &[f64], allowed: &[f64], jumps: &[f64]) {
    let level: usize = std::env::var("QDEBUG").unwrap().parse().unwrap_or(0);
    let mut m = Machine::new(program);
    let mut tape = s.tape(graph);
    for (slot, value) in tape.slots.iter().enumerate() { m.set_slot(slot, graph.slots[slot].role.count(*value, program.slots[slot].lsb)); }
    let n = allowed.len();
    let mut out = vec![0; n];
    let (mut lines, mut first, mut worst, mut tworst) = (Vec::new(), None, 0.0f64, 0.0f64);
    for (step, inputs) in s.inputs.iter().enumerate() {
        let c: Vec<i32> = inputs.iter().map(|&x| x as i32).collect();
        let st = m.step(&c, &mut out);
        tape.step(inputs);
        let g = (0..n).map(|o| (f64::from(out[o]) - expected[step * n + o]).abs() / allowed[o]).fold(0.0, f64::max);
        let tg = (0..n).map(|o| (tape.output(o) - expected[step * n + o]).abs() / allowed[o]).fold(0.0, f64::max);
        worst = worst.max(g); tworst = tworst.max(tg);
        if (g > 1.0 || st & 8 != 0) && first.is_none() { first = Some(step); }
        if level > 0 && first.is_none_or(|f| step <= f + 1) {
            let mv: Vec<f64> = (0..graph.slots.len()).map(|k| { let c = m.slot(k)[0]; if graph.slots[k].role.floats() { f64::from(f32::from_bits(c.unsigned_abs())) * f64::from(c.signum()) } else { f64::from(c) * program.slots[k].lsb } }).collect();
            let t = |v: &[f64], k: usize| { let e = |i| graph.slots.iter().position(|s| s.role == Role::Exponent(i)).map_or(0.0, |p| v[p]);
                if let Role::Covariance(i, j) = graph.slots[k].role { v[k] * (e(i) + e(j)).exp2() } else { v[k] } };
            let mut l = format!("  {step} in{c:?} st{st} gap {g:.2} tape {tg:.2}:");
            for k in 0..graph.slots.len() { let (a, b) = (t(&mv, k), t(&tape.slots, k)); l += &format!(" {}={b:.4e}({:+.1e})", graph.slots[k].name.text.replace("_sigma_exponent", "^"), a - b); }
            lines.push(l);
        }
    }
    eprintln!("run {at} {:?} len {} first {first:?} worst {worst:.2} tape {tworst:.2} jumps {jumps:.1?} start {:?}", s.story, s.inputs.len(), s.start);
    for l in lines.iter().rev().take(level).rev() { eprintln!("{l}"); }
}
pub fn local(graph: &Graph, program: &Program) {
    let Ok(path) = std::env::var("QLOG") else { return };
    let text = std::fs::read_to_string(path).unwrap();
    let mut m = Machine::new(program);
    let (mut tape, mut free) = (crate::graph::Tape::new(graph), crate::graph::Tape::new(graph));
    let n = graph.slots.len();
    let read = |m: &Machine| -> Vec<f64> { (0..n).map(|k| { let c = m.slot(k)[0]; if graph.slots[k].role.floats() { f64::from(f32::from_bits(c.unsigned_abs())) * f64::from(c.signum()) } else { f64::from(c) * program.slots[k].lsb } }).collect() };
    let t = |v: &[f64], k: usize| { let e = |i| graph.slots.iter().position(|s| s.role == Role::Exponent(i)).map_or(0.0, |p| v[p]);
                if let Role::Covariance(i, j) = graph.slots[k].role { v[k] * (e(i) + e(j)).exp2() } else { v[k] } };
    let mut out = vec![0; program.outputs.len()];
    let (mut sum, mut sq, mut count) = (vec![0.0; n], vec![0.0; n], 0.0);
    for (step, line) in text.lines().enumerate() {
        let c: Vec<i32> = line.split(' ').map(|x| x.parse().unwrap()).collect();
        let f: Vec<f64> = c.iter().map(|&x| f64::from(x)).collect();
        tape.slots = read(&m);
        m.step(&c, &mut out); tape.step(&f); free.step(&f);
        let mv = read(&m);
        count += 1.0;
        for k in 0..n { let d = t(&mv, k) - t(&tape.slots, k); sum[k] += d; sq[k] += d * d; }
        if [200, 3400, 4200, 5000].contains(&step) {
            eprintln!("step {step}");
            for k in 0..n { eprintln!("  {:20} {:+.4e} gap {:+.1e}  local mean {:+.1e} rms {:.1e}", graph.slots[k].name.text, t(&free.slots, k), t(&mv, k) - t(&free.slots, k), sum[k] / count, (sq[k] / count).sqrt()); }
            (sum, sq, count) = (vec![0.0; n], vec![0.0; n], 0.0);
        }
    }
}
