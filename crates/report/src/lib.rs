//! Tables, charts and the HTML report of sizewise.
