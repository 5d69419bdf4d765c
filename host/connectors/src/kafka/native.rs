//! What rdkafka has no safe way to read from a message.

#![allow(unsafe_code)]

use std::borrow::Cow;
use std::ffi::CStr;
use std::{ptr, slice};

use rdkafka::bindings as ffi;
use rdkafka::message::BorrowedMessage;
use rdkafka::types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR as FOUND;

pub fn leader_epoch(message: &BorrowedMessage<'_>) -> Option<i32> {
    // SAFETY: the message is alive, and came from a consumer.
    Some(unsafe { ffi::rd_kafka_message_leader_epoch(message.ptr()) }).filter(|epoch| *epoch >= 0)
}

/// rdkafka's own iterator panics at a name that is not UTF-8.
pub fn headers<'m>(
    message: &'m BorrowedMessage<'_>,
) -> impl Iterator<Item = (Cow<'m, str>, Option<&'m [u8]>)> {
    let mut list = ptr::null_mut();
    // SAFETY: the message is alive, and keeps the list.
    let has_any = unsafe { ffi::rd_kafka_message_headers(message.ptr(), &mut list) } == FOUND;
    (0..).take_while(move |_| has_any).map_while(move |index| {
        let (mut name, mut value, mut length) = (ptr::null(), ptr::null(), 0);
        // SAFETY: a header that is found has a name that ends in a zero, and a value that is null
        // or has that length. Both live as long as the message.
        unsafe {
            let code =
                ffi::rd_kafka_header_get_all(list, index, &mut name, &mut value, &mut length);
            (code == FOUND).then(|| {
                let value = (!value.is_null()).then(|| slice::from_raw_parts(value.cast(), length));
                (CStr::from_ptr(name).to_string_lossy(), value)
            })
        }
    })
}
