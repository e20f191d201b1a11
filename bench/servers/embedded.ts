// An app with the guard. With EMBED set it is an issuer too, and its probe calls `Sessions` with no HTTP between.
import { KeymeshModule, Public } from '@keymesh/guard';
import type { Sessions } from '@keymesh/issuer';
import { Body, Controller, Inject, type ModuleMetadata, Post } from '@nestjs/common';
import type { Round } from '../load/rounds.js';
import { serve } from './route.js';

export interface Calls {
  readonly call: 'start' | 'refresh';
  readonly atOnce: number;
  readonly seconds: number;
}

export interface CallsMade extends Round {
  readonly count: number;
}

const {
  KEYMESH_REDIS_URL: redis = '',
  KEYMESH_TRUST: trust,
  KEYMESH_IDENTITY: identity,
  EMBED,
  ON_REFRESH,
} = process.env;
const CLAIMS = { email: 'user00000001@example.com' };
const MOST_TOKENS_KEPT = 50_000;

async function withIssuer(): Promise<Required<Pick<ModuleMetadata, 'imports' | 'controllers'>>> {
  const keymesh = await import('@keymesh/issuer');

  @Public()
  @Controller('probe')
  class ProbeController {
    /** Refreshed in turn, and each replaced by its successor. */
    private readonly refreshTokens: string[] = [];
    private started = 0;
    private refreshed = 0;

    constructor(@Inject(keymesh.Sessions) private readonly sessions: Sessions) {}

    @Post()
    async run(@Body() { call, atOnce, seconds }: Calls): Promise<CallsMade> {
      const [began, cpuBefore] = [performance.now(), process.cpuUsage()];
      let count = 0;
      const caller = async (): Promise<void> => {
        for (; performance.now() - began < seconds * 1000; count++) await this[call]();
      };
      await Promise.all(Array.from({ length: atOnce }, caller));
      const { user, system } = process.cpuUsage(cpuBefore);
      const perSecond = (count * 1000) / (performance.now() - began);
      return { count, perSecond, serverMicros: (user + system) / count };
    }

    private async start(): Promise<void> {
      const pair = await this.sessions.start({ subject: ++this.started, role: 'customer', claims: CLAIMS });
      if (this.refreshTokens.length < MOST_TOKENS_KEPT) this.refreshTokens.push(pair.refresh_token);
    }

    private async refresh(): Promise<void> {
      const index = this.refreshed++ % this.refreshTokens.length;
      const token = this.refreshTokens[index];
      // So that a token is never sent twice: an empty one is refused, which fails the round.
      this.refreshTokens[index] = '';
      this.refreshTokens[index] = (await this.sessions.refresh(token)).refresh_token;
    }
  }

  const onRefresh = ON_REFRESH ? () => ({ role: 'customer', claims: CLAIMS }) : undefined;
  const issuer = keymesh.KeymeshIssuerModule.forRoot({
    redis,
    realm: 'shop',
    roles: ['customer'],
    onRefresh,
    trust,
    identity,
  });
  return { imports: [issuer], controllers: [ProbeController] };
}

const { imports, controllers } = EMBED ? await withIssuer() : { imports: [], controllers: [] };
await serve({
  imports: [KeymeshModule.forRoot({ redis, audience: 'shop', trust }), ...imports],
  controllers,
});
