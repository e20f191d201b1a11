import { KeymeshError } from '../errors.js';
import { checkFields, checkJsonObject, checkSubject, checkTtl, refuse, type Subject } from './input.js';

/** For one subject. A further one pushes out the oldest of the purpose that has most. */
export const MAX_ONE_TIME_TOKENS = 50;

const DEFAULT_TTL = '15m';
const MAX_TTL_DAYS = 365;
const PURPOSE = /^[A-Za-z0-9][\w.:-]{0,63}$/;
const SPELLING = /^kmo_[0-9a-f]{90}$/;

/** Whose one-time token to issue, and what for. */
export interface OneTimeTokenOptions {
  readonly subject: Subject;
  /** A name of your choice, such as `reset`. The token works only for it. */
  readonly purpose: string;
  /** 15m by default, and 365d at most. */
  readonly ttl?: string | number;
  /** An object of JSON values, 2 KiB at most. It stays in Redis, and is not part of the token. */
  readonly data?: object;
}

/** What a one-time token was issued with. */
export interface OneTimeTokenContent<Data extends object = Record<string, unknown>> {
  readonly subject: string;
  readonly data?: Data;
}

export interface CheckedOneTimeToken {
  readonly subject: string;
  readonly purpose: string;
  /** Seconds. */
  readonly ttl: number;
  /** JSON text. */
  readonly data?: string;
}

function checkPurpose(purpose: unknown): string {
  return typeof purpose === 'string' && PURPOSE.test(purpose)
    ? purpose
    : refuse('purpose', 'must be a name of up to 64 letters, digits, dots, dashes, underscores and colons');
}

/** It may come straight from a request. */
function checkToken(given: unknown): string {
  const text = typeof given === 'string' ? given.trim() : (given ?? '');
  if (text === '') throw new KeymeshError('missing_token', 'A one-time token is needed.');
  if (typeof text === 'string' && SPELLING.test(text)) return text;
  throw new KeymeshError('invalid_token', 'This is not a one-time token. Was it cut short or altered?');
}

/**
 * Tokens for the links that an app sends: resets, invitations, confirmations. They are opaque and URL-safe, and
 * open no route. Every refusal is a `KeymeshError`, and bad input changes nothing.
 */
export abstract class OneTimeTokens {
  protected constructor(readonly realm: string) {}

  /** Earlier tokens for the same purpose stay good until you `cancel` them. */
  issue(options: OneTimeTokenOptions): Promise<string> {
    return this.attempt(() => {
      const given = checkFields('The one-time token', options, ['subject', 'purpose', 'ttl', 'data']);
      const { subject, purpose, ttl = DEFAULT_TTL, data } = given;
      return this.issueChecked({
        subject: checkSubject(subject),
        purpose: checkPurpose(purpose),
        ttl: checkTtl(ttl, MAX_TTL_DAYS),
        data: data === undefined ? undefined : checkJsonObject(data, 'data'),
      });
    });
  }

  /** Checks the token and spends nothing, as for the page that a link opens. */
  peek<Data extends object = Record<string, unknown>>(
    purpose: string,
    token: string | undefined,
  ): Promise<OneTimeTokenContent<Data>> {
    return this.read(purpose, token, false);
  }

  /** Checks the token and spends it. Of all calls in the fleet, one succeeds. */
  consume<Data extends object = Record<string, unknown>>(
    purpose: string,
    token: string | undefined,
  ): Promise<OneTimeTokenContent<Data>> {
    return this.read(purpose, token, true);
  }

  /** Cancels the subject's tokens for this purpose, or for all. */
  cancel(subject: Subject, purpose?: string): Promise<void> {
    return this.attempt(() =>
      this.cancelChecked(checkSubject(subject), purpose === undefined ? undefined : checkPurpose(purpose)),
    );
  }

  protected abstract issueChecked(token: CheckedOneTimeToken): Promise<string>;
  protected abstract readChecked(
    purpose: string,
    token: string,
    spend: boolean,
  ): Promise<OneTimeTokenContent>;
  protected abstract cancelChecked(subject: string, purpose: string | undefined): Promise<void>;

  /** Every call goes through this, so bad input rejects and never throws. */
  protected async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return call();
  }

  private read<Data extends object>(
    purpose: unknown,
    token: unknown,
    spend: boolean,
  ): Promise<OneTimeTokenContent<Data>> {
    const content = this.attempt(() => this.readChecked(checkPurpose(purpose), checkToken(token), spend));
    return content as Promise<OneTimeTokenContent<Data>>;
  }
}
