//! The ways in which a GPU may round the same formula.

use half::f16;

/// The least normal half float.
const LEAST_HALF: f32 = 1.0 / 16384.0;

/// How a float is narrowed to 16 bits. Vulkan leaves all of this to the driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Narrowing {
    Nearest,
    NearestWithoutDenormals,
    TowardZero,
}

impl Narrowing {
    pub const ALL: [Self; 3] = [Self::Nearest, Self::NearestWithoutDenormals, Self::TowardZero];

    pub fn apply(self, value: f32) -> f32 {
        let half = f16::from_f32(value);
        match self {
            Self::NearestWithoutDenormals if half.to_f32().abs() < LEAST_HALF => 0.0,
            Self::TowardZero if half.to_f32().abs() > value.abs() => {
                f16::from_bits(half.to_bits() - 1).to_f32()
            }
            _ => half.to_f32(),
        }
    }
}

pub fn flushed(value: f32) -> f32 {
    if value.is_subnormal() { 0.0 } else { value }
}

/// What happens to the result of every operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultFormat {
    Single,
    WithoutDenormals,
    Half,
}

impl ResultFormat {
    #[inline(always)]
    fn round(self, value: f32) -> f32 {
        match self {
            Self::Single => value,
            Self::WithoutDenormals => flushed(value),
            Self::Half => Narrowing::Nearest.apply(value),
        }
    }

    #[inline(always)]
    pub fn add(self, a: f32, b: f32) -> f32 {
        self.round(a + b)
    }

    #[inline(always)]
    pub fn mul(self, a: f32, b: f32) -> f32 {
        self.round(a * b)
    }

    /// `a * b + c`.
    #[inline(always)]
    pub fn mul_add(self, a: f32, b: f32, c: f32, fused: bool) -> f32 {
        if fused { self.round(a.mul_add(b, c)) } else { self.add(self.mul(a, b), c) }
    }
}

/// A way to sum four products.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sum {
    pub order: [usize; 4],
    /// Two sums of two, and not a chain.
    pub pairwise: bool,
    pub fused: bool,
}

impl Sum {
    /// From the first to the last, rounding each product.
    pub const WRITTEN: Self = Self { order: [0, 1, 2, 3], pairwise: false, fused: false };

    /// Every way that can give other bits than the rest.
    pub fn all() -> impl Iterator<Item = Self> {
        let orders = (0..256).map(|digits| [6, 4, 2, 0].map(|shift| digits >> shift & 3));
        let orders = orders.filter(|order| (0..4).all(|term| order.contains(&term)));
        let shapes = [(false, false), (true, false), (false, true), (true, true)];
        let sums =
            orders.flat_map(move |order| shapes.map(|(pairwise, fused)| Self { order, pairwise, fused }));
        sums.filter(|&Self { order: [a, b, c, d], pairwise, fused }| {
            (fused || a < b) && (!pairwise || (a.min(b) == 0 && (fused || c < d)))
        })
    }

    /// Which of the first two products is fused into the other is no change of order.
    pub fn is_reordered(self) -> bool {
        self.pairwise || self.order[2..] != [2, 3]
    }

    #[inline(always)]
    pub fn apply(self, format: ResultFormat, a: [f32; 4], b: [f32; 4]) -> f32 {
        let [first, second, third, fourth] = self.order;
        let product = |term: usize| format.mul(a[term], b[term]);
        let onto = |sum: f32, term: usize| format.mul_add(a[term], b[term], sum, self.fused);
        let two = onto(product(first), second);
        if self.pairwise {
            format.add(two, onto(product(third), fourth))
        } else {
            onto(onto(two, third), fourth)
        }
    }
}

/// Which product of `a * b - c * d` is fused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fusion {
    Neither,
    First,
    Second,
}

impl Fusion {
    #[inline(always)]
    pub fn difference(self, format: ResultFormat, [a, b]: [f32; 2], [c, d]: [f32; 2]) -> f32 {
        match self {
            Self::Second => format.mul_add(-c, d, format.mul(a, b), true),
            _ => format.mul_add(a, b, -format.mul(c, d), self == Self::First),
        }
    }
}
