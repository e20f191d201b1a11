import { readFileSync, statSync } from 'node:fs';
import { parseDuration } from '@keymesh/token';
import { decodeText, parseEnvFile } from './env-file.js';
import { findMisspelling } from './misspelling.js';
import { SettingError } from './setting-error.js';

/** Variables by name, as in `process.env`. */
export type Environment = Readonly<Record<string, string | undefined>>;

/** Both ends are allowed. */
export interface Range {
  readonly min: number;
  readonly max: number;
}

const NO_PAGE_ORIGIN = /^(file|wss?|ftp):$/;

function read(path: string, name: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new SettingError(`${name} cannot be read (${(error as NodeJS.ErrnoException).code ?? 'error'}).`);
  }
}

/**
 * Typed, checked access to the `KEYMESH_…` variables. Names are given without that prefix. An empty value
 * counts as unset. A bad one throws a `SettingError`.
 */
export class Settings {
  constructor(readonly environment: Environment) {}

  /** The environment, over the `.env` file if there is one. */
  static load(envFile = '.env'): Settings {
    const exists = statSync(envFile, { throwIfNoEntry: false })?.isFile();
    const fromFile = exists ? parseEnvFile(read(envFile, envFile), envFile) : {};
    const fromProcess = Object.entries(process.env).filter(
      ([name, value]) => value !== '' || !(name in fromFile),
    );
    return new Settings({ ...fromFile, ...Object.fromEntries(fromProcess) });
  }

  fail(name: string, problem: string): never {
    throw new SettingError(`KEYMESH_${name} ${problem}`);
  }

  text(name: string): string | undefined {
    return this.raw(name)?.trim() || undefined;
  }

  /** Also read from the file that `<name>_FILE` names, less the line ends that close it. Never trimmed. */
  secret(name: string): string | undefined {
    const value = this.raw(name) || undefined;
    const path = this.text(`${name}_FILE`);
    if (path === undefined) return value;
    if (value !== undefined) this.fail(name, `and KEYMESH_${name}_FILE are both set. Keep one.`);
    const file = `KEYMESH_${name}_FILE (${path})`;
    return (
      decodeText(read(path, file), file).replace(/[\r\n]+$/, '') ||
      this.fail(`${name}_FILE`, 'names an empty file.')
    );
  }

  /** Separated by commas, semicolons or spaces. */
  list(name: string): string[] | undefined {
    const items = this.text(name)?.split(/[\s,;]+/);
    return items && [...new Set(items.filter(Boolean))];
  }

  flag(name: string, fallback: boolean): boolean {
    const value = this.text(name);
    if (value === undefined) return fallback;
    if (/^(true|yes|on|1)$/i.test(value)) return true;
    return /^(false|no|off|0)$/i.test(value) ? false : this.fail(name, 'must be true or false.');
  }

  integer(name: string, fallback: number, { min, max }: Range): number {
    const value = this.text(name);
    if (value === undefined) return fallback;
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    return this.fail(name, `must be a whole number from ${min} to ${max}.`);
  }

  /** In seconds, as is the range. */
  duration(name: string, fallback: string, { min, max }: Range): number {
    const seconds = parseDuration(this.text(name) ?? fallback);
    if (seconds === undefined)
      this.fail(name, 'must be a duration: 90s, 10m, 1h, 14d, or a number of seconds.');
    return seconds >= min && seconds <= max
      ? seconds
      : this.fail(name, `must be from ${min} to ${max} seconds.`);
  }

  /** An http or https URL, without its closing slash. */
  url(name: string): string | undefined {
    const value = this.text(name);
    return value === undefined ? undefined : this.parseUrl(name, value);
  }

  urls(name: string): string[] | undefined {
    return this.list(name)?.map((value) => this.parseUrl(name, value));
  }

  /**
   * Origins as browsers send them: `https://app.example.com`, or an app shell's `capacitor://localhost`. A path is
   * dropped. With `strict` it is refused, as is a `*`.
   */
  origins(name: string, { strict = false } = {}): string[] | undefined {
    return this.list(name)?.map((value) => {
      const url = /^[^:]+:\/\//.test(value) ? URL.parse(value) : null;
      if (
        !url?.host ||
        url.username ||
        url.password ||
        url.search ||
        url.hash ||
        NO_PAGE_ORIGIN.test(url.protocol)
      ) {
        this.fail(
          name,
          'must list origins such as https://app.example.com or capacitor://localhost, and never null.',
        );
      }
      if (strict && (/[^/]/.test(url.pathname) || url.host.includes('*'))) {
        this.fail(name, 'must list origins such as https://app.example.com, with no path or *.');
      }
      // `url.origin` is "null" for an app's own scheme, and that would let in every sandboxed page.
      return `${url.protocol}//${url.host}`.toLowerCase();
    });
  }

  private raw(name: string): string | undefined {
    const variable = `KEYMESH_${name}`;
    const typed = findMisspelling(variable, Object.keys(this.environment));
    if (typed) process.emitWarning(`${typed} is ignored. Did you mean ${variable}?`);
    return this.environment[variable];
  }

  private parseUrl(name: string, value: string): string {
    const url = /^https?:\/\/\S+$/i.test(value) ? URL.parse(value) : null;
    if (!url || url.username || url.password || url.search || url.hash) {
      this.fail(name, 'must be an http:// or https:// URL with no credentials or query.');
    }
    return url.href.replace(/\/+$/, '');
  }
}
