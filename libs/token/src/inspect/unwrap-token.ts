const IN_ANSWER = /"(?:access_)?token"\s*:\s*"([^"]*)"/;
/** What a token follows in a header or a curl option. Failing that, it starts where a JWT's header does. */
const AFTER_SCHEME = /(?<![\w.])bearer\s+/i;
const AT_JWT = /(?<![\w.-])(?=eyJ)(?<!\.[\s\\]+)/;
/** A quote with a shell's escape or without. */
const QUOTE = /[\\^]?["'`“”‘’]/;
/** Spaces, and line breaks with a shell's backslash or without. */
const GAP = /(?:\\(?=\r?\n)|\s)+/;
const WHOLE_TOKEN = /^[\w-]+\.[\w-]+\.[\w-]{86}/;

function fromItsStart(text: string): string {
  const lead = AFTER_SCHEME.exec(text) ?? AT_JWT.exec(text);
  return lead ? text.slice(lead.index + lead[0].length) : text;
}

/** Takes a token out of what people paste: a header, a curl command, wrapped lines, or a login's whole answer. */
export function unwrapToken(pasted: string): string {
  // Chat programs add invisible characters.
  const text = (IN_ANSWER.exec(pasted)?.[1] ?? pasted).replace(/\p{Cf}/gu, '');
  const unquoted =
    fromItsStart(text)
      .split(QUOTE)
      .find((part) => part.trim() !== '') ?? '';
  let token = '';
  for (const piece of unquoted.split(GAP)) {
    // What follows is the next header or argument, and not a wrapped line.
    if (WHOLE_TOKEN.test(token)) break;
    token += piece;
  }
  return token.replace(/[,;]$/, '');
}
