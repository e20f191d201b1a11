import { type ErrorCode, type KeymeshError, StepUpError } from '@keymesh/token';
import {
  type CheckedRule,
  forCall,
  hasAttributes,
  parseBearer,
  type Place,
  type TokenReader,
} from '@keymesh/verifier/engine';

/** How one kind of Nest context carries a token and a refusal. `args` are the context's arguments. */
export interface Transport {
  token(args: unknown[], read: TokenReader): string | undefined;
  /** What `resolveUser` and `fallback` are given. */
  request(args: unknown[]): unknown;
  /** Where a path to an attribute starts. Undefined for a place that this transport's handlers do not act on. */
  place(place: Place, args: unknown[]): unknown;
  /** The object whose `user` is the caller. */
  userHolder(args: unknown[]): unknown;
  /** What to throw. */
  refusal(error: KeymeshError, args: unknown[]): Error | Promise<Error>;
}

/** The rule, with its attributes read from this call. A socket's connection has no `context`. */
export function ruleForCall(
  rule: CheckedRule,
  transport: Transport,
  args: unknown[],
  context?: unknown,
): CheckedRule {
  if (!hasAttributes(rule)) return rule;
  return forCall(rule, {
    inputs: [transport.request(args), context],
    read: (place) => transport.place(place, args),
  });
}

/** A refusal on a transport that has no headers. */
export interface RefusalBody {
  readonly error: ErrorCode;
  readonly message: string;
  /** What to step up to. */
  readonly www_authenticate?: string;
}

export function refusalBody(error: KeymeshError): RefusalBody {
  const demand = error instanceof StepUpError && { www_authenticate: error.challenge };
  return { error: error.code, message: error.message, ...demand };
}

/** Reads a path through objects of unknown shape. */
export function dig(value: unknown, ...path: PropertyKey[]): unknown {
  return path.reduce((at, key) => (at as Record<PropertyKey, unknown> | null | undefined)?.[key], value);
}

export const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** Browsers cannot set a WebSocket's headers, so their clients send the token among connection parameters. */
export function readParameters(parameters: unknown): string | undefined {
  const { authorization, Authorization, token } = Object(parameters) as Record<string, unknown>;
  const value = authorization ?? Authorization ?? token;
  return typeof value === 'string' ? (parseBearer(value) ?? (value.trim() || undefined)) : undefined;
}
