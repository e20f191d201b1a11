import { Mirror } from '@keymesh/registry';
import { type Claims, ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';
import { Reporter } from '@keymesh/verifier/engine';
import { type BeforeApplicationShutdown, Injectable, type OnModuleInit } from '@nestjs/common';
import type { Demands } from './demands.js';

/** Reports forward-auth's refusals under the server's own name: any caller can ask about any audience. */
@Injectable()
export class ProxyRefusals implements OnModuleInit, BeforeApplicationShutdown {
  private readonly reporter: Reporter;

  constructor(mirror: Mirror) {
    this.reporter = new Reporter(mirror.reports, { name: ISSUER_AUDIENCE });
  }

  onModuleInit(): void {
    this.reporter.start();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.reporter.stop();
  }

  note({ sub, role, act }: Claims, { audience, operation }: Demands, error: unknown): void {
    if (!(error instanceof KeymeshError) || error.code === 'unavailable') return;
    const route = audience === undefined ? 'forward-auth' : `forward-auth ${audience}`;
    this.reporter.refused({ sub, role, actor: act?.sub, error: error.code, operation, route });
  }
}
