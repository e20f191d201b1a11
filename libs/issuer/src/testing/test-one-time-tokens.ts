import { randomBytes } from 'node:crypto';
import { KeymeshError } from '@keymesh/token';
import {
  type CheckedOneTimeToken,
  MAX_ONE_TIME_TOKENS,
  type OneTimeTokenContent,
  OneTimeTokens,
} from '@keymesh/token/sessions';
import type { TestRealm } from './test-realm.js';

interface HeldToken extends CheckedOneTimeToken {
  readonly text: string;
  readonly expires: number;
}

/** `OneTimeTokens` in memory. */
export class TestOneTimeTokens extends OneTimeTokens {
  /** Oldest first. */
  private tokens: HeldToken[] = [];

  constructor(private readonly host: TestRealm) {
    super(host.name);
  }

  /** For `endAll` too. */
  drop(subject: string, purpose?: string): void {
    this.tokens = this.tokens.filter(
      (held) => held.subject !== subject || (purpose ?? held.purpose) !== held.purpose,
    );
  }

  protected override attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.host.attempt(call);
  }

  protected issueChecked(token: CheckedOneTimeToken): Promise<string> {
    const now = this.host.now();
    const live = this.tokens.filter(({ subject, expires }) => subject === token.subject && expires > now);
    if (live.length >= MAX_ONE_TIME_TOKENS) {
      const ofPurpose = ({ purpose }: CheckedOneTimeToken): HeldToken[] =>
        live.filter((held) => held.purpose === purpose);
      const [fullest] = [token, ...live].map(ofPurpose).sort((a, b) => b.length - a.length);
      this.remove(fullest?.[0]);
    }
    const text = `kmo_${randomBytes(45).toString('hex')}`;
    this.tokens.push({ ...token, text, expires: now + token.ttl });
    return Promise.resolve(text);
  }

  protected readChecked(purpose: string, text: string, spend: boolean): Promise<OneTimeTokenContent> {
    const token = this.tokens.find((held) => held.text === text && held.purpose === purpose);
    if (!token) throw new KeymeshError('invalid_token', 'The one-time token is unknown, used or cancelled.');
    if (token.expires <= this.host.now())
      throw new KeymeshError('expired_token', 'The one-time token has expired.');
    if (spend) this.remove(token);
    const { subject, data } = token;
    return Promise.resolve({ subject, ...(data && { data: JSON.parse(data) as Record<string, unknown> }) });
  }

  protected cancelChecked(subject: string, purpose: string | undefined): Promise<void> {
    this.drop(subject, purpose);
    return Promise.resolve();
  }

  private remove(token: HeldToken | undefined): void {
    this.tokens = this.tokens.filter((held) => held !== token);
  }
}
