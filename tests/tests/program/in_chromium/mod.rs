//! The page, in a real browser.

mod edit_page;
mod page;
