import { options } from "preact";

/** Control characters other than tabs and line breaks, and those that are invisible or reorder the text around them. */
export const HIDDEN_CHARACTERS =
  // eslint-disable-next-line no-control-regex
  /[\0-\x08\v\f\x0e-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff]/g;

const codePoint = (character: string) => character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");

export const reveal = (text: string) => text.replace(HIDDEN_CHARACTERS, (character) => `‹U+${codePoint(character)}›`);

/** Passes every text node through `reveal`, so that no component can forget to. */
export function revealHiddenCharacters() {
  const next = options.vnode?.bind(options);
  options.vnode = (node) => {
    const text: { props: unknown } = node;
    if (typeof text.props === "string") text.props = reveal(text.props);
    next?.(node);
  };
}
