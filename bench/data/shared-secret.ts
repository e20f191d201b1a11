import { createHmac, randomBytes } from 'node:crypto';

const HEADER = Buffer.from(JSON.stringify({ alg: 'HS256', typ: 'JWT' })).toString('base64url');

/** Signs the peers' tokens. */
export class SharedSecret {
  private readonly bytes = randomBytes(32);
  readonly text = this.bytes.toString('base64url');

  /** Another token's claims under this secret. */
  signAgain(token: string): string {
    const signed = `${HEADER}.${token.split('.')[1] ?? ''}`;
    return `${signed}.${createHmac('sha256', this.bytes).update(signed).digest('base64url')}`;
  }
}
