//! Goes between a compact model, which has one entry for each array, and lists of all members.

use qestim_dsl::model::Shape;

/// Per member, in order, the index of its entry.
pub fn entries(shapes: impl IntoIterator<Item = Shape>) -> Vec<usize> {
    let each = |(entry, shape): (usize, Shape)| std::iter::repeat_n(entry, shape.count());
    shapes.into_iter().enumerate().flat_map(each).collect()
}

/// The index of the first member of an entry.
pub fn first(shapes: impl IntoIterator<Item = Shape>, entry: usize) -> usize {
    shapes.into_iter().take(entry).map(Shape::count).sum()
}

/// The shapes of a list of declarations.
macro_rules! shapes {
    ($list:expr) => {
        $list.iter().map(|it| it.shape)
    };
}

pub(crate) use shapes;
