import { DEFAULT_KEY_LEAD } from '@keymesh/issuer/engine';
import { Mirror, type RegistryKey } from '@keymesh/registry';
import type { Clock } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import type { KeySet } from './issuers.schemas.js';

/** With `trust`, its certificate tells. Without, the entry's own word does. */
export function isServersKey({ certificate, server }: RegistryKey): boolean {
  return certificate ? certificate.scope.kind === 'server' : server === true;
}

/** The keys that are neither expired nor revoked, from the mirror. */
@Injectable()
export class KeySets {
  constructor(
    private readonly config: Config,
    private readonly mirror: Mirror,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  async all(): Promise<RegistryKey[]> {
    await this.catchUp();
    await this.mirror.keysVerified();
    return [...this.mirror.keys.values()].filter((key) => this.isLive(key));
  }

  async find(iss: string): Promise<RegistryKey | undefined> {
    await this.catchUp();
    const key = await this.mirror.findKey(iss);
    return key && this.isLive(key) ? key : undefined;
  }

  /** `lead` is how long a new key is public before it signs. */
  answer(reply: FastifyReply, keys: RegistryKey[], lead = this.config.keyLead ?? DEFAULT_KEY_LEAD): KeySet {
    // Half of it, since one cache may sit behind another.
    void reply.header('cache-control', `public, max-age=${Math.floor(lead / 2)}`);
    return { keys: keys.map(({ iss, jwk }) => ({ ...jwk, kid: iss, alg: 'ES256', use: 'sig' })) };
  }

  private async catchUp(): Promise<void> {
    await this.mirror.catchUp();
    this.mirror.assertReady();
  }

  private isLive({ iss, expiresAt }: RegistryKey): boolean {
    return (
      expiresAt > this.clock.now() / 1000 - this.config.registry.clockSkew && !this.mirror.isRevoked(iss)
    );
  }
}
