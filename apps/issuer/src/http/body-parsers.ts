import { KeymeshError } from '@keymesh/token';
import type { FastifyInstance, FastifyRequest } from 'fastify';

// Drops a byte order mark. Decoding loosely would turn different passwords into the same one.
const utf8 = new TextDecoder('utf-8', { fatal: true });

function invalid(problem: string): KeymeshError {
  return new KeymeshError('invalid_request', `The request body ${problem}.`);
}

function parseJson(text: string): unknown {
  try {
    return text.trim() === '' ? {} : JSON.parse(text);
  } catch {
    // The parser's own message quotes the body.
    throw invalid('is not valid JSON');
  }
}

export function decodeFormField(text: string): string {
  if (!/[%+]/.test(text)) return text;
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    throw invalid('has a % that starts no UTF-8 escape. Write a literal % as %25, or send JSON');
  }
}

/** A name that repeats gives a list. */
function parseForm(text: string): unknown {
  // What `curl -d '{…}'` sends when the Content-Type is left out.
  if (/^\s*\{/.test(text)) return parseJson(text);
  const fields = new Map<string, string[]>();
  for (const pair of text.split('&')) {
    if (pair === '') continue;
    const [name = '', ...value] = pair.split('=').map(decodeFormField);
    const values = fields.get(name) ?? [];
    values.push(value.join('='));
    fields.set(name, values);
  }
  return Object.fromEntries(
    [...fields].map(([name, values]) => [name, values.length > 1 ? values : values[0]]),
  );
}

function refuseUnlessEmpty(text: string): unknown {
  if (text === '') return {};
  throw invalid('must have the Content-Type application/json or application/x-www-form-urlencoded');
}

function decode(bytes: Buffer): string {
  try {
    return utf8.decode(bytes);
  } catch {
    throw invalid('is not UTF-8');
  }
}

export function addBodyParsers(fastify: FastifyInstance): void {
  fastify.removeAllContentTypeParsers();
  const parsers = {
    'application/json': parseJson,
    'application/x-www-form-urlencoded': parseForm,
    '*': refuseUnlessEmpty,
  };
  for (const [type, parse] of Object.entries(parsers)) {
    fastify.addContentTypeParser(
      type,
      { parseAs: 'buffer' },
      (_request: FastifyRequest, bytes: Buffer, done) => {
        let body: unknown;
        try {
          body = parse(decode(bytes));
        } catch (error) {
          done(error as Error);
          return;
        }
        done(null, body);
      },
    );
  }
}
