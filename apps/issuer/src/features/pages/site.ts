import { Store } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';

export type Query = Readonly<Record<string, string | undefined>>;

/** Leaves out the fields that have no value. */
export function withQuery(path: string, query: Query = {}): string {
  const fields = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return fields.length === 0 ? path : `${path}?${new URLSearchParams(fields).toString()}`;
}

/** The deployment as people see it: its name, its addresses, and whether it has hosted pages at all. */
@Injectable()
export class Site {
  readonly name: string;
  readonly origin: string;
  readonly isSecure: boolean;
  private readonly prefix: string;
  private isKnownOn: boolean;

  constructor(
    config: Config,
    private readonly store: Store,
  ) {
    const { origin, protocol, pathname } = new URL(config.publicUrl);
    this.name = config.site.name ?? config.factors.displayName;
    this.origin = origin;
    this.isSecure = protocol === 'https:';
    this.prefix = pathname.replace(/\/$/, '');
    this.isKnownOn = config.site.isConfigured;
  }

  /** For links and redirects between pages. It names no host, so the browser stays where its cookies are. */
  path(path: string, query?: Query): string {
    return this.prefix + withQuery(path, query);
  }

  /** For mails and other sites. */
  url(path: string, query?: Query): string {
    return this.origin + this.path(path, query);
  }

  /** Where the server's own pages are, for a request that came to this host. */
  ownOrigins(host: string): string[] {
    return [this.origin, `${this.isSecure ? 'https' : 'http'}://${host}`];
  }

  /** Nothing turns the pages off again, so Redis is asked only until it has said yes. */
  async isOn(): Promise<boolean> {
    if (!this.isKnownOn && (await this.store.read((redis) => redis.get(this.mark)))) this.isKnownOn = true;
    return this.isKnownOn;
  }

  /** For every issuer. The mark grants nothing, so it has no seal. */
  async turnOn(): Promise<void> {
    await this.store.read((redis) => redis.set(this.mark, '1'));
    this.isKnownOn = true;
  }

  private get mark(): string {
    return this.store.names.of('pages-on');
  }
}
