import { hasApiKeyPrefix } from './api-key.js';
import { type Claims, isUuid, MAX_HOPS, MAX_TOKEN_BYTES } from './claims.js';
import { KeymeshError } from './errors.js';
import { isWellNarrowed } from './scope.js';

type JsonObject = Record<string, unknown>;

const COMPACT_JWS = /^([\w-]+)\.([\w-]+)\.([\w-]*)$/;
// 64 bytes fill 86 characters but for four bits. Demanding that those be zero leaves a signature one spelling.
const ES256_SIGNATURE = /^[\w-]{85}[AQgw]$/;
const USUAL_HEADER = Buffer.from('{"alg":"ES256","typ":"JWT"}').toString('base64url');

const isFilledString = (value: unknown): boolean => typeof value === 'string' && value !== '';
const isStringArray = (value: unknown): boolean => Array.isArray(value) && value.every(isFilledString);
const isObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function isActor(value: unknown, hop = 1): boolean {
  if (!isObject(value) || !isFilledString(value.sub) || hop > MAX_HOPS) return false;
  return value.act === undefined || isActor(value.act, hop + 1);
}

function invalid(reason: string): KeymeshError {
  return new KeymeshError('invalid_token', reason);
}

function badClaim(name: keyof Claims, value: unknown, expected: string): never {
  throw invalid(
    value === undefined
      ? `The token has no ${name} claim.`
      : `The token's ${name} claim must be ${expected}.`,
  );
}

function uncheckable(name: string): never {
  throw invalid(`The token's ${name} claim restricts it in a way that Keymesh cannot check.`);
}

// Written out, because a table's lookups by name slow every token's first request.
// Not uid, amr or auth_time: other programs' tokens may use those names in their own way. Their readers check them.
function checkClaims(claims: JsonObject): void {
  const { iss, sub, role, exp, iat, nbf, jti, sid, aud, act, via } = claims;
  if (!isUuid(iss)) badClaim('iss', iss, 'a UUID');
  if (!isFilledString(sub)) badClaim('sub', sub, 'a string that is not empty');
  if (!isFilledString(role)) badClaim('role', role, 'one role name');
  if (!Number.isFinite(exp)) badClaim('exp', exp, 'Unix seconds');
  if (iat !== undefined && !Number.isFinite(iat)) badClaim('iat', iat, 'Unix seconds');
  if (nbf !== undefined && !Number.isFinite(nbf)) badClaim('nbf', nbf, 'Unix seconds');
  if (jti !== undefined && !isFilledString(jti)) badClaim('jti', jti, 'a string that is not empty');
  if (sid !== undefined && !isFilledString(sid)) badClaim('sid', sid, 'a string that is not empty');
  if (aud !== undefined && !isFilledString(aud) && !isStringArray(aud))
    badClaim('aud', aud, 'a string or an array of strings');
  if (act !== undefined && !isActor(act))
    badClaim('act', act, `an actor with a sub, at most ${MAX_HOPS} deep`);
  if (via !== undefined && !isStringArray(via)) badClaim('via', via, 'an array of strings');

  // Each narrows who may use the token, or for what (RFC 7800, 8693 and 9396). To ignore one would widen it again.
  if (claims.cnf !== undefined) uncheckable('cnf');
  if (claims.scope !== undefined && !isWellNarrowed(claims.scope, aud as Claims['aud'])) uncheckable('scope');
  if (claims.may_act !== undefined) uncheckable('may_act');
  if (claims.authorization_details !== undefined) uncheckable('authorization_details');
}

function parseSegment(segment: string, name: string): JsonObject {
  let value: unknown;
  try {
    value = JSON.parse(Buffer.from(segment, 'base64url').toString());
  } catch {
    throw invalid(`The token's ${name} is not JSON.`);
  }
  if (!isObject(value)) throw invalid(`The token's ${name} is not a JSON object.`);
  return value;
}

function checkHeader({ alg, typ, crit }: JsonObject): void {
  if (alg === 'none') throw invalid('The token is unsigned. Only ES256 is accepted.');
  if (alg !== 'ES256') throw invalid("The token's algorithm is not ES256, the only one accepted.");
  if (typ !== undefined && (typeof typ !== 'string' || typ.toUpperCase() !== 'JWT')) {
    throw invalid("The token's typ is not JWT.");
  }
  // RFC 7515 §4.1.11: an extension that is not understood must be refused, and none is.
  if (crit !== undefined) throw invalid("The token's header demands an extension (crit).");
}

/**
 * Checks a token's form and returns its claims. The signature is NOT checked: trust nothing in the result
 * until it is. Throws `invalid_token` with the reason.
 */
export function decodeUnverified(token: string): Claims {
  if (token.length > MAX_TOKEN_BYTES) throw invalid(`The token is longer than ${MAX_TOKEN_BYTES} bytes.`);
  const [, header, payload, signature] = COMPACT_JWS.exec(token) ?? [];
  if (header === undefined || payload === undefined || signature === undefined) {
    if (hasApiKeyPrefix(token))
      throw invalid('This is an API key, and only tokens are taken here. Exchange it first.');
    throw invalid('The token is not a JWT: expected three base64url parts joined by dots.');
  }
  if (header !== USUAL_HEADER) checkHeader(parseSegment(header, 'header'));
  if (!ES256_SIGNATURE.test(signature)) {
    throw invalid("The token's signature is not 64 bytes of base64url. Was it cut short or altered?");
  }

  const claims = parseSegment(payload, 'payload');
  checkClaims(claims);
  return claims as unknown as Claims;
}
