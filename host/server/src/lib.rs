//! The HTTP API and the browser workspace of `udfkit serve`.
