import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { freePort } from '../../test/support/ports.js';
import type { Lab } from './lab.js';
import type { Program } from './program.js';

/** As in deploy/redis/redis.conf: a write is on disk before it is acknowledged. */
const DURABLE = ['--appendonly', 'yes', '--appendfsync', 'always', '--save', ''];

/** A durable Redis on the load generator's core. */
export class DurableRedis {
  private constructor(
    readonly program: Program,
    readonly url: string,
    readonly client: Redis,
  ) {}

  static async start(lab: Lab, settings: readonly string[] = []): Promise<DurableRedis> {
    const port = String(await freePort());
    const place = ['--bind', '127.0.0.1', '--port', port, '--dir', mkdtempSync(join(lab.folder, 'redis-'))];
    const program = lab.start('redis', ['redis-server', ...place, ...DURABLE, ...settings], 'load');
    await program.waitUntil(() => Promise.resolve(program.output.includes('Ready to accept connections')));
    const url = `redis://127.0.0.1:${port}`;
    const client = new Redis(url, { protocol: 2 });
    lab.onClose(() => client.disconnect());
    void program.exited.then(() => client.disconnect());
    return new DurableRedis(program, url, client);
  }

  async info(field: string): Promise<number> {
    return Number(new RegExp(`^${field}:(\\S+)`, 'm').exec(await this.client.info())?.[1]);
  }

  /** What the data takes, without Redis's own buffers. */
  async dataBytes(): Promise<number> {
    const info = await this.client.info('memory');
    const read = (field: string): number => Number(new RegExp(`^${field}:(\\d+)`, 'm').exec(info)?.[1]);
    const others = ['used_memory_startup', 'mem_clients_normal', 'mem_aof_buffer'];
    return others.reduce((bytes, field) => bytes - read(field), read('used_memory'));
  }

  /** How often each command has run, in scripts too. */
  async calls(): Promise<Map<string, number>> {
    const rows = (await this.client.info('commandstats')).matchAll(/^cmdstat_(\S+):calls=(\d+)/gm);
    return new Map([...rows].map(([, name = '', calls]) => [name, Number(calls)]));
  }

  /** Rewrites the log now, or else the rewrite that a bulk load sets off would fall in a round. */
  async compact(): Promise<void> {
    const isIdle = async (): Promise<boolean> => (await this.info('aof_rewrite_in_progress')) === 0;
    await this.program.waitUntil(isIdle);
    await this.client.bgrewriteaof();
    await this.program.waitUntil(isIdle);
  }
}
