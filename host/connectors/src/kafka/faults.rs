//! librdkafka's errors: which of them pass, and how to word the others.

use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use udfkit_sql::Error;

use super::properties::PREFIX;

/// Whether no broker has answered.
pub fn is_silence(code: Code) -> bool {
    use Code::*;
    matches!(code, BrokerTransportFailure | OperationTimedOut | TimedOutQueue | AllBrokersDown)
        || matches!(code, Resolve | Authentication | SSL | NetworkException | RequestTimedOut)
}

/// Whether it is what brokers say while they start, or move a partition or a group.
pub fn may_pass(code: Code) -> bool {
    use Code::*;
    is_silence(code)
        || matches!(code, LeaderNotAvailable | NotLeaderForPartition | OffsetNotAvailable)
        || matches!(code, UnknownTopicOrPartition | UnknownPartition | FencedLeaderEpoch)
        || matches!(code, CoordinatorLoadInProgress | CoordinatorNotAvailable | NotCoordinator)
        || matches!(code, WaitingForCoordinator | UnstableOffsetCommit)
}

/// `action` follows "cannot".
pub fn failed(action: &str, error: &KafkaError) -> Error {
    let reason = match (error, error.rdkafka_error_code()) {
        // The rest of this error is the property's value, which may be a secret.
        (KafkaError::ClientConfig(_, reason, ..) | KafkaError::ClientCreation(reason), _) => {
            reason.clone()
        }
        (_, Some(code)) => code.to_string(),
        (_, None) => error.to_string(),
    };
    let failure = Error::of_service(format!("cannot {action}: {}", reason.trim_end()));
    match error.rdkafka_error_code() {
        Some(Code::UnsupportedFeature) => failure.with_note("that may be a controller's port"),
        _ => failure,
    }
}

pub fn unwritable(topic: &str, bytes: usize, error: &KafkaError) -> Error {
    let failure = failed(&format!("write a record of {bytes} bytes to the topic {topic}"), error);
    match error.rdkafka_error_code() {
        Some(Code::MessageSizeTooLarge) => failure.with_help(format!(
            "raise '{PREFIX}max.request.size', and the topic's max.message.bytes"
        )),
        Some(Code::InvalidRecord) => {
            failure.with_note("a compacted topic takes only records with keys")
        }
        _ => failure,
    }
}
