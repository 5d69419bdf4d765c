//! Rewrites a regular expression of Java in the syntax of `fancy_regex`.
//!
//! The two look alike and differ in many details, so nothing is passed on unread.

use super::classes;
use super::scanner::{Escape, Fault, Scanner};

const MAX_CLASS_DEPTH: usize = 50;

#[derive(Default)]
pub struct Translation {
    /// Right for one line of ASCII, and faster.
    pub plain: String,
    pub general: String,
}

pub fn translate(pattern: &str) -> Result<Translation, Fault> {
    let mut translator = Translator {
        scanner: Scanner::new(pattern),
        flags: Flags::default(),
        outer_flags: Vec::new(),
        groups: Vec::new(),
        out: Translation::default(),
    };
    let mut can_repeat = false;
    while let Some(character) = translator.next() {
        can_repeat = translator.piece(character, can_repeat)?;
    }
    if translator.outer_flags.is_empty() { Ok(translator.out) } else { Err(Fault::Invalid) }
}

#[derive(Clone, Copy, Default)]
struct Flags {
    ignores_case: bool,
    unicode_case: bool,
    multiline: bool,
    dot_matches_all: bool,
    comments: bool,
}

struct Translator {
    scanner: Scanner,
    flags: Flags,
    /// For each open group, the flags that hold again after it.
    outer_flags: Vec<Flags>,
    /// The capturing groups so far, with their names.
    groups: Vec<Option<String>>,
    out: Translation,
}

impl Translator {
    fn next(&mut self) -> Option<char> {
        if self.flags.comments {
            self.scanner.skip_comments();
        }
        self.scanner.next()
    }

    fn write(&mut self, text: &str) {
        self.write_either(text, text);
    }

    fn write_either(&mut self, plain: &str, general: &str) {
        self.out.plain += plain;
        self.out.general += general;
    }

    /// Translates what starts with `character`, and says whether a quantifier can follow it.
    fn piece(&mut self, character: char, can_repeat: bool) -> Result<bool, Fault> {
        match character {
            '*' | '+' | '?' | '{' => return self.quantifier(character, can_repeat).map(|()| false),
            '(' => return self.open_group().map(|()| false),
            '|' => self.write("|"),
            ')' => {
                self.flags = self.outer_flags.pop().ok_or(Fault::Invalid)?;
                self.write(")");
            }
            '[' => {
                let class = self.class(0)?;
                self.write_class(&class);
            }
            '.' if self.flags.dot_matches_all => self.write("(?s:.)"),
            '.' => self.write(classes::NOT_A_LINE_END),
            '^' if self.flags.multiline => self.write(classes::LINE_START),
            '^' => self.write(r"\A"),
            '$' if self.flags.multiline => self.write_either(r"\z", classes::LINE_END),
            '$' => self.write_either(r"\z", classes::TEXT_END),
            '\\' => match self.scanner.escape(self.flags.ignores_case)? {
                Escape::Literal(literal) => self.literal(literal),
                Escape::Class(class) => self.write(&class),
                Escape::Other(letter) => self.anchor_or_reference(letter)?,
            },
            literal => self.literal(literal),
        }
        Ok(character != '|')
    }

    fn literal(&mut self, literal: char) {
        if self.flags.ignores_case {
            self.write_class(&format!("[{}]", classes::range(literal, literal, true)));
        } else {
            self.write(&format!(r"\x{{{:x}}}", u32::from(literal)));
        }
    }

    fn write_class(&mut self, class: &str) {
        if self.flags.ignores_case && self.flags.unicode_case {
            self.write(&format!("(?i:{class})"));
        } else {
            self.write(class);
        }
    }

    fn quantifier(&mut self, sign: char, can_repeat: bool) -> Result<(), Fault> {
        let mut quantifier = if sign == '{' { self.scanner.counts()? } else { sign.into() };
        match sign {
            _ if can_repeat => {}
            '{' => return Err(Fault::Unsupported(format!("{quantifier} with nothing to repeat"))),
            _ => return Err(Fault::Invalid),
        }
        quantifier.extend(["?", "+"].into_iter().find(|manner| self.scanner.eat(manner)));
        self.write(&quantifier);
        Ok(())
    }

    fn open_group(&mut self) -> Result<(), Fault> {
        let outer = self.flags;
        let kinds = ["?:", "?=", "?!", "?>", "?<=", "?<!"];
        if let Some(kind) = kinds.into_iter().find(|kind| self.scanner.eat(kind)) {
            self.write(&format!("({kind}"));
        } else if self.scanner.eat("?<") {
            let name = Some(self.scanner.group_name()?);
            if self.groups.contains(&name) {
                return Err(Fault::Invalid);
            }
            self.groups.push(name);
            self.write("(");
        } else if self.scanner.eat("?") {
            if self.set_flags()? == ')' {
                return Ok(());
            }
            self.write("(?:");
        } else {
            self.groups.push(None);
            self.write("(");
        }
        self.outer_flags.push(outer);
        Ok(())
    }

    /// Reads as in `(?i-s:`, and gives the `:` or `)` that ends the flags.
    fn set_flags(&mut self) -> Result<char, Fault> {
        let mut is_on = true;
        loop {
            match self.scanner.next().ok_or(Fault::Invalid)? {
                'i' => self.flags.ignores_case = is_on,
                'm' => self.flags.multiline = is_on,
                's' => self.flags.dot_matches_all = is_on,
                'u' => self.flags.unicode_case = is_on,
                'x' => self.flags.comments = is_on,
                '-' if is_on => is_on = false,
                end @ (':' | ')') => return Ok(end),
                flag @ ('c' | 'd' | 'U') => {
                    return Err(Fault::Unsupported(format!("the flag (?{flag})")));
                }
                _ => return Err(Fault::Invalid),
            }
        }
    }

    fn anchor_or_reference(&mut self, letter: char) -> Result<(), Fault> {
        match letter {
            'A' => self.write(r"\A"),
            'z' => self.write(r"\z"),
            'Z' => self.write_either(r"\z", classes::TEXT_END),
            'b' if self.scanner.eat("{g}") => return Err(Fault::Unsupported(r"\b{g}".into())),
            'b' => self.write_either(r"(?:\b)", &classes::word_boundary(false)),
            'B' => self.write_either(r"(?:\B)", &classes::word_boundary(true)),
            'R' => self.write(classes::LINE_BREAK),
            'k' if self.scanner.eat("<") => {
                let name = Some(self.scanner.group_name()?);
                let index = self.groups.iter().position(|known| *known == name);
                return self.reference(index.ok_or(Fault::Invalid)? + 1);
            }
            '1'..='9' => {
                let group = self.scanner.group_number(letter, self.groups.len());
                return self.reference(group);
            }
            'G' | 'X' => return Err(Fault::Unsupported(format!(r"\{letter}"))),
            _ => return Err(Fault::Invalid),
        }
        Ok(())
    }

    fn reference(&mut self, group: usize) -> Result<(), Fault> {
        let Flags { ignores_case, unicode_case, .. } = self.flags;
        if group > self.groups.len() {
            return Err(Fault::Unsupported(format!(r"\{group} before its group")));
        }
        if ignores_case && unicode_case {
            return Err(Fault::Unsupported("a backreference with the flags (?iu)".into()));
        }
        self.write(&format!(r"(?{}:\{group})", if ignores_case { "i" } else { "" }));
        Ok(())
    }

    /// A class, from after its `[`.
    fn class(&mut self, depth: usize) -> Result<String, Fault> {
        if depth > MAX_CLASS_DEPTH {
            return Err(Fault::Unsupported(format!("nesting over {MAX_CLASS_DEPTH} classes")));
        }
        let mut class = String::from(if self.scanner.eat("^") { "[^" } else { "[" });
        let start = class.len();
        loop {
            match self.next().ok_or(Fault::Invalid)? {
                ']' if class.len() > start => return Ok(class + "]"),
                '[' => class += &self.class(depth + 1)?,
                '&' if self.scanner.eat("&") => {
                    if class.len() == start || self.scanner.sees("]") || self.scanner.sees("&") {
                        return Err(Fault::Unsupported("&& with an empty side".into()));
                    }
                    class += "&&";
                }
                character => class += &self.members(character)?,
            }
        }
    }

    /// A character, a range or a named class within a class.
    fn members(&mut self, character: char) -> Result<String, Fault> {
        let first = match self.member(character)? {
            Escape::Literal(first) => first,
            Escape::Class(class) => return Ok(class),
            Escape::Other(_) => return Err(Fault::Invalid),
        };
        let mut last = first;
        if !self.scanner.sees("-]") && !self.scanner.sees("-[") && self.scanner.eat("-") {
            let character = self.next().ok_or(Fault::Invalid)?;
            last = match self.member(character)? {
                Escape::Literal(last) if first <= last => last,
                _ => return Err(Fault::Invalid),
            };
        }
        Ok(classes::range(first, last, self.flags.ignores_case))
    }

    fn member(&mut self, character: char) -> Result<Escape, Fault> {
        match character {
            '\\' => self.scanner.escape(self.flags.ignores_case),
            _ => Ok(Escape::Literal(character)),
        }
    }
}
