//! What each name in a faker expression makes. The names are Datafaker's.

use std::str::FromStr;

use chrono::{Datelike, NaiveDateTime, NaiveTime, TimeDelta};
use fake::Fake;
use fake::faker::{
    address, company, creditcard, currency, internet, job, lorem, name, phone_number,
};
use rand::RngExt;
use rand::seq::IndexedRandom;
use udfkit_runtime::Environment;
use udfkit_sql::diagnostics::near_matches;
use udfkit_sql::types::temporal;
use udfkit_sql::{Error, Result};

use super::{Random, words};
use crate::clock_and_rng;

pub type Generator = Box<dyn Fn(&mut Random) -> String + Send + Sync>;

macro_rules! fake {
    ($module:ident::$faker:ident($($argument:expr)?)) => {
        |random| $module::en::$faker($($argument)?).fake_with_rng(random)
    };
}

type Plain = fn(&mut Random) -> String;

const PLAIN: &[(&str, Plain)] = &[
    ("Address.buildingNumber", fake!(address::BuildingNumber())),
    ("Address.city", fake!(address::CityName())),
    ("Address.cityName", fake!(address::CityName())),
    ("Address.country", fake!(address::CountryName())),
    ("Address.countryCode", fake!(address::CountryCode())),
    ("Address.fullAddress", |r| {
        compose(r, "{Address.streetAddress}, {Address.city}, {Address.stateAbbr} {Address.zipCode}")
    }),
    ("Address.latitude", |random| format!("{:.6}", random.random_range(-90.0..90.0))),
    ("Address.longitude", |random| format!("{:.6}", random.random_range(-180.0..180.0))),
    ("Address.postcode", |random| fill(random, "#####", true, false)),
    ("Address.state", fake!(address::StateName())),
    ("Address.stateAbbr", fake!(address::StateAbbr())),
    ("Address.streetAddress", |random| {
        compose(random, "{Address.buildingNumber} {Address.streetName}")
    }),
    ("Address.streetName", fake!(address::StreetName())),
    ("Address.timeZone", fake!(address::TimeZone())),
    ("Address.zipCode", |random| fill(random, "#####", true, false)),
    ("Bool.bool", |random| random.random::<bool>().to_string()),
    ("Color.name", |random| pick(random, words::COLORS)),
    ("Commerce.brand", fake!(name::LastName())),
    ("Commerce.department", |random| pick(random, words::DEPARTMENTS)),
    ("Commerce.material", |random| pick(random, words::MATERIALS)),
    ("Commerce.price", |random| format!("{:.2}", random.random_range(0.0..100.0))),
    ("Commerce.productName", |r| {
        [words::QUALITIES, words::MATERIALS, words::PRODUCTS].map(|w| pick(r, w)).join(" ")
    }),
    ("Commerce.vendor", fake!(company::CompanyName())),
    ("Company.industry", fake!(company::Industry())),
    ("Company.name", fake!(company::CompanyName())),
    ("Currency.code", fake!(currency::CurrencyCode())),
    ("Finance.creditCard", fake!(creditcard::CreditCardNumber())),
    ("HarryPotter.character", |random| pick(random, words::WIZARDS)),
    ("HarryPotter.characters", |random| pick(random, words::WIZARDS)),
    ("HarryPotter.house", |random| pick(random, words::HOUSES)),
    ("HarryPotter.location", |random| pick(random, words::WIZARDING_PLACES)),
    ("HarryPotter.spell", |random| pick(random, words::SPELLS)),
    ("Internet.domainName", |random| compose(random, "{Lorem.word}.example")),
    ("Internet.emailAddress", fake!(internet::SafeEmail())),
    ("Internet.ipV4Address", fake!(internet::IPv4())),
    ("Internet.ipV6Address", fake!(internet::IPv6())),
    ("Internet.macAddress", fake!(internet::MACAddress())),
    ("Internet.password", fake!(internet::Password(8..17))),
    ("Internet.safeEmailAddress", fake!(internet::SafeEmail())),
    ("Internet.url", |random| compose(random, "https://www.{Internet.domainName}/{Lorem.word}")),
    ("Internet.userAgent", fake!(internet::UserAgent())),
    ("Internet.userAgentAny", fake!(internet::UserAgent())),
    ("Internet.username", fake!(internet::Username())),
    ("Internet.uuid", |random| {
        uuid::Builder::from_random_bytes(random.random()).into_uuid().to_string()
    }),
    ("Job.title", fake!(job::Title())),
    ("Lorem.paragraph", fake!(lorem::Sentence(20..40))),
    ("Lorem.sentence", fake!(lorem::Sentence(3..9))),
    ("Lorem.word", fake!(lorem::Word())),
    ("Name.firstName", fake!(name::FirstName())),
    ("Name.fullName", fake!(name::Name())),
    ("Name.lastName", fake!(name::LastName())),
    ("Name.name", fake!(name::Name())),
    ("Name.title", fake!(job::Title())),
    ("Name.username", fake!(internet::Username())),
    ("Number.digit", |random| random.random_range(0..10).to_string()),
    ("Number.randomDigit", |random| random.random_range(0..10).to_string()),
    ("Number.randomDigitNotZero", |random| random.random_range(1..10).to_string()),
    ("PhoneNumber.cellPhone", fake!(phone_number::CellNumber())),
    ("PhoneNumber.phoneNumber", fake!(phone_number::PhoneNumber())),
    ("Superhero.name", |random| {
        [words::HERO_TITLES, words::HERO_NAMES].map(|w| pick(random, w)).join(" ")
    }),
    ("Superhero.power", |random| pick(random, words::POWERS)),
];

/// Gives `None` for arguments that do not fit.
type Build = fn(&[String], &Environment) -> Option<Generator>;

const SPAN: &str =
    "'at most', 'unit' or 'at most', 'at least', 'unit', with a unit such as SECONDS or DAYS";

/// The name, a description of the arguments, and the builder.
const WITH_ARGUMENTS: &[(&str, &str, Build)] = &[
    ("Date.birthday", "nothing, or 'lowest age', 'highest age'", birthday),
    ("Date.future", SPAN, |arguments, clock| around_now(arguments, clock, 1, timestamp)),
    ("Date.past", SPAN, |arguments, clock| around_now(arguments, clock, -1, timestamp)),
    ("Number.digits", "'count'", |arguments, _| {
        let [count @ 0..=1000] = numbers(arguments)? else { return None };
        filler(&["#".repeat(count)], true, false)
    }),
    ("Number.numberBetween", "'lowest', 'limit': two whole numbers", |arguments, _| {
        let [a, b] = numbers::<i64, 2>(arguments)?;
        let (lowest, limit) = (a.min(b), a.max(b));
        Some(Box::new(move |random| {
            if a == b { a } else { random.random_range(lowest..limit) }.to_string()
        }))
    }),
    (
        "Number.randomDouble",
        "'decimals', 'lowest', 'highest': three whole numbers",
        |arguments, _| {
            let [decimals @ 0..=20, a, b] = numbers::<i64, 3>(arguments)? else { return None };
            let range = a.min(b) as f64..=a.max(b) as f64;
            Some(Box::new(move |random| {
                format!("{:.*}", decimals as usize, random.random_range(range.clone()))
            }))
        },
    ),
    ("Options.option", "'one', 'or more', 'choices'", |choices, _| {
        let choices = Some(choices.to_vec()).filter(|choices| !choices.is_empty())?;
        Some(Box::new(move |random| choices.choose(random).cloned().unwrap_or_default()))
    }),
    ("Time.future", SPAN, |arguments, clock| around_now(arguments, clock, 1, nanos_of_day)),
    ("Time.past", SPAN, |arguments, clock| around_now(arguments, clock, -1, nanos_of_day)),
    ("bothify", "'text with # for digits and ? for letters'", |arguments, _| {
        filler(arguments, true, true)
    }),
    ("letterify", "'text with ? for letters'", |arguments, _| filler(arguments, false, true)),
    ("numerify", "'text with # for digits'", |arguments, _| filler(arguments, true, false)),
    ("regexify", "'regular expression'", regexify),
];

/// Names match in any letter case, and with or without underscores.
pub fn create(name: &str, arguments: &[String], clock: &Environment) -> Result<Generator> {
    let normalized = |name: &str| name.replace('_', "").to_lowercase();
    let is_it = |known: &str| normalized(known) == normalized(name);
    if let Some(&(known, plain)) = PLAIN.iter().find(|(known, _)| is_it(known)) {
        if !arguments.is_empty() {
            return Err(Error::unsupported(format!("the faker expression {known} with arguments")));
        }
        return Ok(Box::new(plain));
    }
    let Some((known, usage, build)) = WITH_ARGUMENTS.iter().find(|(known, ..)| is_it(known)) else {
        return Err(unknown(name));
    };
    build(arguments, clock).ok_or_else(|| {
        Error::new(format!("the faker expression {known} cannot take these arguments"))
            .with_help(format!("it takes {usage}"))
    })
}

fn unknown(name: &str) -> Error {
    let names =
        || PLAIN.iter().map(|plain| plain.0).chain(WITH_ARGUMENTS.iter().map(|built| built.0));
    let provider = |name: &'static str| name.split('.').next().unwrap_or(name);
    let wanted_provider = name.split('.').next().unwrap_or(name).replace('_', "");
    let siblings: Vec<_> =
        names().filter(|known| provider(known).eq_ignore_ascii_case(&wanted_provider)).collect();
    let error = Error::new(format!("there is no faker expression {name}"));
    match near_matches(name, names()) {
        near if !near.is_empty() => error.with_choices(name, "", near),
        _ if !siblings.is_empty() => error.with_choices(name, "this provider has", siblings),
        _ => {
            let providers: std::collections::BTreeSet<_> = names().map(provider).collect();
            error.with_help(format!("the providers are {}", Vec::from_iter(providers).join(", ")))
        }
    }
}

fn pick(random: &mut Random, words: &[&str]) -> String {
    words.choose(random).copied().unwrap_or_default().to_owned()
}

/// Fills each `{Name}` of a template from another plain generator.
fn compose(random: &mut Random, template: &str) -> String {
    let part = |part: &str| {
        PLAIN
            .iter()
            .find(|plain| plain.0 == part)
            .map_or_else(|| part.to_owned(), |plain| plain.1(random))
    };
    template.split(['{', '}']).map(part).collect()
}

fn numbers<T: FromStr, const N: usize>(arguments: &[String]) -> Option<[T; N]> {
    arguments
        .iter()
        .map(|argument| argument.trim().parse().ok())
        .collect::<Option<Vec<T>>>()?
        .try_into()
        .ok()
}

fn fill(random: &mut Random, pattern: &str, digits: bool, letters: bool) -> String {
    let character = |character| match character {
        '#' if digits => random.random_range('0'..='9'),
        '?' if letters => random.random_range('a'..='z'),
        other => other,
    };
    pattern.chars().map(character).collect()
}

fn filler(arguments: &[String], digits: bool, letters: bool) -> Option<Generator> {
    let (pattern, upper_case) = match arguments {
        [pattern] => (pattern.clone(), false),
        [pattern, upper_case] if letters => (pattern.clone(), upper_case.parse().ok()?),
        _ => return None,
    };
    Some(Box::new(move |random| {
        let filled = fill(random, &pattern, digits, letters);
        let cased = |(written, made): (char, char)| {
            if upper_case && written == '?' { made.to_ascii_uppercase() } else { made }
        };
        pattern.chars().zip(filled.chars()).map(cased).collect()
    }))
}

fn regexify(arguments: &[String], _: &Environment) -> Option<Generator> {
    const MAX_REPEAT: u32 = 10;
    const MAX_BYTES: usize = 1 << 20;
    let [pattern] = arguments else { return None };
    let pattern = pattern.strip_prefix('^').unwrap_or(pattern);
    let pattern = pattern.strip_suffix('$').filter(|rest| !rest.ends_with('\\')).unwrap_or(pattern);
    // In Java these classes are ASCII, and here they would reach all of Unicode.
    let ascii =
        pattern.replace(r"\d", "[0-9]").replace(r"\w", "[0-9A-Za-z_]").replace(r"\s", "[ ]");
    let generator = rand_regex::Regex::compile(&ascii, MAX_REPEAT)
        .ok()
        .filter(|g| g.is_utf8() && g.capacity() <= MAX_BYTES)?;
    Some(Box::new(move |random| random.sample(&generator)))
}

fn timestamp(at: NaiveDateTime) -> String {
    let mut text = String::new();
    temporal::write_timestamp(temporal::truncated(at, 3), ' ', 1, &mut text);
    text
}

fn nanos_of_day(at: NaiveDateTime) -> String {
    (at.time() - NaiveTime::MIN).num_nanoseconds().unwrap_or(0).to_string()
}

/// `direction` is -1 for the past, and 1 for the future.
fn around_now(
    arguments: &[String],
    clock: &Environment,
    direction: i64,
    write: fn(NaiveDateTime) -> String,
) -> Option<Generator> {
    const MAX_MILLIS: i64 = 1000 * 365 * 86_400_000;
    let (unit, counts) = arguments.split_last()?;
    let [at_most, at_least] =
        numbers::<i64, 2>(counts).or_else(|| numbers(counts).map(|[at_most]| [at_most, 0]))?;
    let units = [
        ("MILLISECONDS", 1),
        ("MILLIS", 1),
        ("SECONDS", 1000),
        ("MINUTES", 60_000),
        ("HOURS", 3_600_000),
        ("DAYS", 86_400_000),
    ];
    let (_, unit) = units.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
    let millis = at_least.checked_mul(unit)?..=at_most.checked_mul(unit)?;
    if millis.is_empty() || at_least < 0 || *millis.end() > MAX_MILLIS {
        return None;
    }
    let clock = clock.clone();
    Some(Box::new(move |random| {
        write(
            clock_and_rng::now(&clock)
                + TimeDelta::milliseconds(direction * random.random_range(millis.clone())),
        )
    }))
}

fn birthday(arguments: &[String], clock: &Environment) -> Option<Generator> {
    let [lowest, highest] =
        if arguments.is_empty() { [18, 65] } else { numbers::<u8, 2>(arguments)? };
    let today = clock_and_rng::now(clock).date();
    let days_back = |years: u8| {
        Some(
            today.num_days_from_ce()
                - today
                    .checked_sub_months(chrono::Months::new(12 * u32::from(years)))?
                    .num_days_from_ce(),
        )
    };
    let days = Some(days_back(lowest)?..=days_back(highest)?).filter(|days| !days.is_empty())?;
    Some(Box::new(move |random| {
        timestamp((today - TimeDelta::days(random.random_range(days.clone()).into())).into())
    }))
}
