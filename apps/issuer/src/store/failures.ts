import { KeymeshError } from '@keymesh/token';

const MAYBE_MADE = 'If this was a change, it may or may not have been made.';

export function unavailable(reason: string): KeymeshError {
  return new KeymeshError('unavailable', `${reason} Try again shortly.`, 1);
}

export function unconfirmed(): KeymeshError {
  return unavailable(`Too few Redis replicas confirmed the write. ${MAYBE_MADE}`);
}

/** What the caller is told about a Redis error. The detail is for the log. */
export function explainRedisError(message: string): KeymeshError {
  if (message.startsWith('OOM')) return unavailable('Redis is out of memory, so nothing was changed.');
  if (/^(NOREPLICAS|READONLY|MISCONF|LOADING|CLUSTERDOWN|MOVED|ASK|TRYAGAIN|LATE)\b/.test(message)) {
    return unavailable('Redis is not taking writes now, so nothing was changed.');
  }
  return unavailable(`Redis did not complete the request. ${MAYBE_MADE}`);
}
