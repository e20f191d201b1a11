import { KeymeshError } from '@keymesh/token';
import type { EngineLog } from '../base/options.js';

const MAYBE_MADE = 'If this was a change, it may or may not have been made.';

export function unavailable(reason: string): KeymeshError {
  return new KeymeshError('unavailable', `${reason} Try again shortly.`, 1);
}

export function unreachable(): KeymeshError {
  return unavailable('Redis cannot be reached, so the request was not carried out.');
}

export function unconfirmed(): KeymeshError {
  return unavailable(`Too few Redis replicas confirmed the write. ${MAYBE_MADE}`);
}

export function unpublished(): KeymeshError {
  return unavailable(
    `The registry did not confirm a revocation, so services may not know of it yet. ${MAYBE_MADE}`,
  );
}

/** For a step that follows a write. Its own error might say that nothing was changed. */
export function rethrowAsPartial(error: unknown): never {
  const isOutage = error instanceof KeymeshError && error.code === 'unavailable';
  throw isOutage ? unavailable(`Redis did not complete the request. ${MAYBE_MADE}`) : error;
}

export function givenUp(): KeymeshError {
  return unavailable(
    'The issuer was paused, and this request may have been given up meanwhile, so nothing was changed.',
  );
}

/** What the caller is told about a Redis error. The detail is for the log. */
export function explainRedisError(message: string): KeymeshError {
  if (message.startsWith('OOM')) return unavailable('Redis is out of memory, so nothing was changed.');
  if (/^(NOREPLICAS|READONLY|MISCONF|LOADING|CLUSTERDOWN|MOVED|ASK|TRYAGAIN|LATE)\b/.test(message)) {
    return unavailable('Redis is not taking writes now, so nothing was changed.');
  }
  return unavailable(`Redis did not complete the request. ${MAYBE_MADE}`);
}

/** Where Redis is not trusted, a script that fails has more likely met someone's garbage than a fault of ours. */
export function unreadableData(failure: string, log: EngineLog): KeymeshError {
  log.error(`A script failed, perhaps on data that no issuer wrote: ${failure}`);
  return unavailable(`Redis holds data that cannot be read. ${MAYBE_MADE}`);
}

/** A fault of ours, which trying again will not cure. */
export class ScriptBug extends Error {
  override readonly name = 'ScriptBug';
}

/**
 * Redis names the script in every error that passes through one. The server's own states have codes of their
 * own, such as OOM and READONLY, but for a refusal by its access rules.
 */
export function isScriptBug(message: string): boolean {
  return (
    /^ERR .*(user_script|Error compiling)/s.test(message) &&
    !/\bACL\b|permission|user executing/i.test(message)
  );
}
