//! How the structs with a `size` grow without shutting out either side.
//!
//! The structs of [`abi`] stay those of version 1, since source that writes one out in full must
//! keep compiling. What the header adds at the end of one goes into its `…Later` struct here.
#![allow(missing_docs)]

use std::mem::{MaybeUninit, offset_of};

use crate::abi;

const WORD: usize = size_of::<usize>();

/// A struct of version 1 that has a `size`.
///
/// # Safety
/// It is `repr(C)`, and has its `size` at `SIZE_OFFSET`.
pub unsafe trait Growing: Copy {
    /// All that either side may demand of the other.
    const V1_SIZE: usize;
    const SIZE_OFFSET: usize;
    type Later: LaterFields;
}

/// The fields that follow version 1's.
///
/// # Safety
/// It is `repr(C)`. Each field is as wide as a pointer, and is empty when it is all zeros, as an
/// `Option` of a function is.
pub unsafe trait LaterFields: Copy + Default {}

/// Only this crate may write these out in full, so a new field breaks nobody's source.
macro_rules! growing {
    ($($v1:ident, $size:ident, $later:ident { $($field:ident: $type:ty,)* })*) => {$(
        #[repr(C)]
        #[derive(Clone, Copy, Default)]
        #[non_exhaustive]
        pub struct $later {
            $(pub $field: Option<$type>,)*
        }

        // SAFETY: it is `repr(C)`, and its fields are options of one word each.
        unsafe impl LaterFields for $later {}

        // SAFETY: the structs of `abi` are `repr(C)`.
        unsafe impl Growing for abi::$v1 {
            const V1_SIZE: usize = abi::$size;
            const SIZE_OFFSET: usize = offset_of!(Self, size);
            type Later = $later;
        }

        const _: () = {
            assert!(size_of::<abi::$v1>() == abi::$size, "a new field belongs in growth.rs");
            $(assert!(size_of::<Option<$type>>() == WORD);)*
        };
    )*};
}

// A field is written as `name: unsafe extern "C" fn(abi::Instance),`, in the header's order.
growing! {
    Host, HOST_V1_SIZE, HostLater {
        last_sender: unsafe extern "C" fn(abi::Context, u64, *mut crate::Peer),
        wants_times: unsafe extern "C" fn(abi::Context) -> u32,
    }
    Report, REPORT_V1_SIZE, ReportLater {}
    Open, OPEN_V1_SIZE, OpenLater {}
    Plugin, PLUGIN_V1_SIZE, PluginLater {
        byte_time: unsafe extern "C" fn(abi::Instance, u64) -> u64,
        unsent: unsafe extern "C" fn(abi::Instance, u64, *mut usize) -> u32,
        discard: unsafe extern "C" fn(abi::Instance, u64) -> u32,
    }
}

/// A struct with every field that this build knows, laid out as in the header.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Grown<T: Growing, L = <T as Growing>::Later> {
    pub v1: T,
    pub later: L,
}

impl<T: Growing, L: LaterFields> Grown<T, L> {
    /// Joins the parts, and makes `size` cover both.
    pub fn new(v1: T, later: L) -> Self {
        let mut own = Self { v1, later };
        // SAFETY: `Growing` promises that `size` is there.
        unsafe { (&raw mut own).byte_add(T::SIZE_OFFSET).cast::<usize>().write(size_of::<Self>()) };
        own
    }

    /// The whole struct for the other side, under the type that the interface gives it.
    pub fn lend(&self) -> &T {
        // The reference covers version 1's part alone; this lets `read` reach the rest.
        std::ptr::from_ref(self).expose_provenance();
        &self.v1
    }

    /// Copies the fields that both sides know, and leaves the others empty. `None` if the other
    /// side's struct is missing, or shorter than version 1's.
    ///
    /// # Safety
    /// `theirs` is null, or points to a struct of the header that is as long as its `size` says.
    pub unsafe fn read(theirs: *const T) -> Option<Self> {
        if theirs.is_null() {
            return None;
        }
        let theirs = std::ptr::with_exposed_provenance::<u8>(theirs.expose_provenance());
        // SAFETY: the caller's promise.
        let size = unsafe { theirs.add(T::SIZE_OFFSET).cast::<usize>().read() };
        // Half a pointer would not be empty.
        let shared = size.min(size_of::<Self>()) / WORD * WORD;
        (shared >= T::V1_SIZE).then(|| {
            let mut own = MaybeUninit::<Self>::zeroed();
            // SAFETY: both have that many bytes, which fill `v1`, and `later` is valid as zeros.
            let own = unsafe {
                theirs.copy_to_nonoverlapping(own.as_mut_ptr().cast(), shared);
                own.assume_init()
            };
            Self::new(own.v1, own.later)
        })
    }
}
