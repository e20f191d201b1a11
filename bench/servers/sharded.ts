// An embedded issuer whose probe makes a number of calls to `Sessions`. With SHARDED set, its realm is sharded.
import { KeymeshIssuerModule, type SessionPair, Sessions } from '@keymesh/issuer';
import type { Claims } from '@keymesh/token';
import { Body, Controller, Inject, Post } from '@nestjs/common';
import { serve } from './route.js';

export interface Batch {
  /** A refresh or a logout is of the sessions that were started last. */
  readonly call: 'start' | 'refresh' | 'logout';
  readonly count: number;
  readonly atOnce: number;
}

const { KEYMESH_REDIS_URL: redis = '', SHARDED } = process.env;
const CLAIMS = { email: 'user00000001@example.com' };

@Controller('probe')
class ProbeController {
  private readonly pairs: SessionPair[] = [];
  private started = 0;

  constructor(@Inject(Sessions) private readonly sessions: Sessions) {}

  /** Answers with the milliseconds that the quickest call took. */
  @Post()
  async run(@Body() { call, count, atOnce }: Batch): Promise<number> {
    let [next, quickest] = [0, Infinity];
    const caller = async (): Promise<void> => {
      while (next < count) {
        const began = performance.now();
        await this[call](next++);
        quickest = Math.min(quickest, performance.now() - began);
      }
    };
    await Promise.all(Array.from({ length: atOnce }, caller));
    return quickest;
  }

  private async start(index: number): Promise<void> {
    const subject = `${process.pid}-${++this.started}`;
    this.pairs[index] = await this.sessions.start({ subject, role: 'customer', claims: CLAIMS });
  }

  private async refresh(index: number): Promise<void> {
    this.pairs[index] = await this.sessions.refresh(this.pairs[index]?.refresh_token);
  }

  private logout(index: number): Promise<void> {
    const [, payload = ''] = this.pairs[index]?.token.split('.') ?? [];
    return this.sessions.end(JSON.parse(Buffer.from(payload, 'base64url').toString()) as Claims);
  }
}

const realm = { redis, realm: 'shop', roles: ['customer'], sharded: SHARDED !== undefined };
await serve({ imports: [KeymeshIssuerModule.forRoot(realm)], controllers: [ProbeController] });
