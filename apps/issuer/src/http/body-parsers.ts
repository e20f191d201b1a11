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
  // Inherits nothing, so `__proto__` is a name like any other.
  const fields = Object.create(null) as Record<string, string | string[]>;
  for (const pair of text.split('&')) {
    if (pair === '') continue;
    const equals = pair.indexOf('=');
    const name = decodeFormField(equals < 0 ? pair : pair.slice(0, equals));
    const value = equals < 0 ? '' : decodeFormField(pair.slice(equals + 1));
    const earlier = fields[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else fields[name] = earlier === undefined ? value : [earlier, value];
  }
  return fields;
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
