import { Public } from '@keymesh/guard';
import { DEFAULT_KEY_LEAD } from '@keymesh/issuer/engine';
import { Mirror, type RegistryKey } from '@keymesh/registry';
import { type Clock, isRealm, KeymeshError } from '@keymesh/token';
import { Controller, Get, Inject, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { Answers } from '../../http/openapi.js';
import { type KeySet, keySet } from './issuers.schemas.js';

/** A JWKS cannot carry a scope, so a realm's key is only in that realm's set. A server signs for every realm. */
function belongsInSet({ certificate }: RegistryKey, realm: string | undefined): boolean {
  const scope = certificate?.scope;
  return scope?.kind !== 'realm' || scope.realm === realm;
}

@Controller()
@Public()
export class JwksController {
  constructor(
    private readonly config: Config,
    private readonly mirror: Mirror,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  @Get('.well-known/jwks.json')
  @Answers(200, "Every live key, with its iss as kid. With trust, only the servers'", keySet)
  async all(@Res({ passthrough: true }) reply: FastifyReply): Promise<KeySet> {
    await this.prepare(reply);
    await this.mirror.keysVerified();
    return this.liveOf([...this.mirror.keys.values()]);
  }

  @Get('api/v1/realms/:realm/jwks.json')
  @Answers(200, "The live keys that may sign for a realm's users: its own and the servers'", keySet)
  async ofRealm(
    @Param('realm') realm: string,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<KeySet> {
    if (!isRealm(realm)) throw new KeymeshError('not_found', 'No realm can have this name.');
    await this.prepare(reply);
    await this.mirror.keysVerified();
    return this.liveOf([...this.mirror.keys.values()], realm);
  }

  @Get('api/v1/issuers/:iss/jwks.json')
  @Answers(200, "One live key. With trust, only a server's", keySet)
  async one(@Param('iss') iss: string, @Res({ passthrough: true }) reply: FastifyReply): Promise<KeySet> {
    await this.prepare(reply);
    const key = await this.mirror.findKey(iss);
    const live = this.liveOf(key ? [key] : []);
    if (live.keys.length === 0) throw new KeymeshError('not_found', 'No live key has this iss.');
    return live;
  }

  private async prepare(reply: FastifyReply): Promise<void> {
    await this.mirror.catchUp();
    this.mirror.assertReady();
    // Half the time by which a new key is published ahead, since one cache may sit behind another.
    const maxAge = Math.floor((this.config.keyLead ?? DEFAULT_KEY_LEAD) / 2);
    void reply.header('cache-control', `public, max-age=${maxAge}`);
  }

  private liveOf(keys: RegistryKey[], realm?: string): KeySet {
    const expiredBefore = this.clock.now() / 1000 - this.config.registry.clockSkew;
    return {
      keys: keys
        .filter(({ iss, expiresAt }) => expiresAt > expiredBefore && !this.mirror.isRevoked(iss))
        .filter((key) => belongsInSet(key, realm))
        .map(({ iss, jwk }) => ({ ...jwk, kid: iss, alg: 'ES256', use: 'sig' })),
    };
  }
}
