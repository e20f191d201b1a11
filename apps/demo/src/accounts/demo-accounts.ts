import type { PromiseWithChild } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Settings } from '@keymesh/settings';
import { run, stderrOf } from '../processes/programs.js';
import { demoPolicy } from './demo-policy.js';
import type { SecretFolder } from './secret-folder.js';

export interface Account {
  readonly username: string;
  readonly password: string;
  readonly role: string;
}

export interface SeededAccount extends Account {
  /** False once somebody has changed its password or disabled it. The demo does not undo that. */
  readonly works: boolean;
  /** Its password alone gets no token. */
  readonly needsFactor?: boolean;
}

export interface SeedOptions {
  readonly issuerUrl: string;
  readonly settings: Settings;
  readonly admin: Account;
  /** By username, the passwords that the demo last gave out. */
  readonly passwords: SecretFolder;
  /** Holds `client-secret`, with which orders logs in. */
  readonly ordersSecrets: SecretFolder;
  /**
   * `env` lets a program write to the issuers' Redis. In one that is not the demo's own, an admin whom we do not know
   * is left alone.
   */
  readonly redis: { readonly env: NodeJS.ProcessEnv; readonly isOwn: boolean };
  /** More to set up, if the admin can log in. */
  readonly setUpMore?: (call: AdminCall) => Promise<unknown>;
  readonly signal?: AbortSignal;
  readonly report: (line: string) => void;
}

interface Answer {
  readonly status: number;
  readonly body: Partial<Record<string, string>>;
}

export type AdminCall = (method: string, path: string, json?: object) => Promise<Answer>;

interface Login extends Pick<SeededAccount, 'works' | 'needsFactor'> {
  readonly token?: string;
  /** Set when the user must enrol a second factor first. */
  readonly enrolment?: string;
}

const SERVICE_ROLE = 'service';
const DEFAULT_ROLES = ['local_client', 'local_admin', 'global_admin', SERVICE_ROLE];
const ATTEMPTS = 10;

class Unavailable extends Error {}

/** The admin that the settings ask for, with a generated password if they give none. */
export function chooseAdmin(settings: Settings, passwords: SecretFolder): Account {
  const username = settings.text('ADMIN_USERNAME') ?? 'admin';
  const password = settings.secret('ADMIN_PASSWORD') ?? passwords.readOrGenerate(username);
  return { username, password, role: settings.text('ADMIN_ROLE') ?? 'global_admin' };
}

/** Creates what is missing of the policy, a user for each human role and the client `orders`. Safe to run again. */
export class DemoAccounts {
  private adminToken: string | undefined;

  constructor(private readonly options: SeedOptions) {}

  /** A cluster that has just started, or whose replicas lag, may answer 503 for a moment. */
  async seed(): Promise<SeededAccount[]> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.createWhatIsMissing();
      } catch (error) {
        if (!(error instanceof Unavailable) || attempt === ATTEMPTS) throw error;
        this.options.report(`${error.message} Trying again…`);
        await sleep(2000, undefined, { signal: this.options.signal });
      }
    }
  }

  /** In a session of the admin's that lasts as long as the work. */
  async withAdmin<Result>(work: (call: AdminCall) => Promise<Result>): Promise<Result> {
    const { token } = await this.logIn(this.options.admin, 'keymesh');
    if (!token)
      throw new Error('The admin has a new password or a second factor, so use the console for this.');
    try {
      return await work(this.callWith(token));
    } finally {
      await this.send('/api/v1/logout', {}, token);
    }
  }

  private callWith(token: string): AdminCall {
    return (method, path, json) => this.send(path, json, token, method);
  }

  private async createWhatIsMissing(): Promise<SeededAccount[]> {
    const { admin, settings } = this.options;
    const { token, enrolment, ...state } = await this.logInAsAdmin();
    const borrowsFactor = enrolment !== undefined && !this.wasSeeded();
    try {
      this.adminToken = borrowsFactor ? await this.enrolAdmin(enrolment) : token;
      await this.ensurePolicy();
      const accounts: SeededAccount[] = [{ ...admin, ...state }];
      for (const role of settings.list('ROLES') ?? DEFAULT_ROLES) {
        if (role !== SERVICE_ROLE && role !== admin.role) accounts.push(await this.ensureUser(role));
      }
      await this.ensureOrdersClient();
      if (this.adminToken) {
        await this.options.setUpMore?.(this.callWith(this.adminToken));
        await this.send('/api/v1/logout', {}, this.adminToken);
      }
      return accounts;
    } finally {
      if (borrowsFactor) await this.resetAdmin({ keepFactors: false });
    }
  }

  private async logInAsAdmin(): Promise<Login> {
    const { admin, passwords, redis, report } = this.options;
    const earlier = passwords.read(admin.username);
    let login = await this.logIn(admin, 'keymesh');
    // With the password that we last gave out, a failure means that somebody has changed it, and that stands.
    if (!login.works && (earlier !== admin.password || !this.wasSeeded())) {
      const isOurs = redis.isOwn || (earlier && (await this.tryOut({ ...admin, password: earlier })).works);
      if (!isOurs) {
        throw new Error(
          `That Redis already has an admin, and "${admin.username}" cannot log in. Set KEYMESH_ADMIN_USERNAME and KEYMESH_ADMIN_PASSWORD to that admin's.`,
        );
      }
      report(`Giving ${admin.username} the new password…`);
      await this.resetAdmin({ keepFactors: true });
      login = await this.logIn(admin, 'keymesh');
    }
    if (login.works) passwords.write(admin.username, admin.password);
    return login;
  }

  /** Where the admin role needs a second factor, the first set-up has one for as long as it runs. */
  private async enrolAdmin(challenge: string): Promise<string | undefined> {
    const { TOTP } = await import('otpauth');
    const { body } = await this.asAdmin('/api/v1/login/enrolment/totp', { challenge }, [201]);
    const otp = new TOTP({ secret: body.secret }).generate();
    return (await this.asAdmin('/api/v1/login/enrolment/totp/confirm', { challenge, otp }, [200])).body.token;
  }

  private wasSeeded(): boolean {
    return this.options.ordersSecrets.read('client-secret') !== undefined;
  }

  private async resetAdmin({ keepFactors }: { keepFactors: boolean }): Promise<void> {
    const { admin } = this.options;
    const program = fileURLToPath(import.meta.resolve('#issuer/recover-admin'));
    const args = [program, admin.username, ...(keepFactors ? ['--keep-factors'] : [])];
    const reset = this.runOnRedis(args);
    reset.child.stdin?.end(admin.password);
    await reset.catch((error: unknown) => {
      throw new Error(`KEYMESH_ADMIN_PASSWORD was not applied. ${stderrOf(error)}`);
    });
  }

  /** Only in place of version 0, which is no policy, so an admin's later change stands. */
  private async ensurePolicy(): Promise<void> {
    if (this.adminToken) {
      const policy = demoPolicy(this.options.settings);
      await this.asAdmin('/api/v1/policy', policy, [200, 412], 'PUT', { 'if-match': '"0"' });
      return;
    }
    const program = fileURLToPath(new URL('apply-policy.js', import.meta.url));
    await this.runOnRedis([program]).catch((error: unknown) => {
      throw new Error(`The examples' policy was not applied. ${stderrOf(error)}`);
    });
  }

  /** Runs a Node program that writes to the issuers' Redis. */
  private runOnRedis(args: string[]): PromiseWithChild<unknown> {
    return run(process.execPath, args, { env: this.options.redis.env });
  }

  private async ensureUser(role: string): Promise<SeededAccount> {
    const { passwords, settings } = this.options;
    const username = `demo_${role}`.toLowerCase();
    const isNew = passwords.read(username) === undefined;
    const account = { username, role, password: passwords.readOrGenerate(username) };
    if (this.adminToken) {
      const { status } = await this.asAdmin('/api/v1/users', account, [201, 409]);
      if (status === 201) {
        return { ...account, works: true, needsFactor: settings.list('SECOND_FACTOR_ROLES')?.includes(role) };
      }
      // Left by a demo whose passwords we do not have.
      if (isNew)
        await this.asAdmin(`/api/v1/users/${username}`, { password: account.password }, [200], 'PATCH');
    }
    return this.tryOut(account);
  }

  private async ensureOrdersClient(): Promise<void> {
    const { ordersSecrets, report } = this.options;
    const secret = ordersSecrets.read('client-secret');
    if (secret !== undefined) {
      const grant = { grant_type: 'client_credentials', client_id: 'orders', client_secret: secret };
      if ((await this.send('/oauth/token', grant)).status === 200) return;
    }
    if (!this.adminToken) {
      report('The client "orders" cannot log in, and only an admin can fix that.');
      return;
    }

    const client = { client_id: 'orders', role: SERVICE_ROLE, audiences: ['inventory'], may_exchange: true };
    let answer = await this.asAdmin('/api/v1/clients', client, [201, 409]);
    if (answer.status === 409) {
      report('Giving the client "orders" a new secret…');
      answer = await this.asAdmin('/api/v1/clients/orders/secret', {}, [200]);
    }
    ordersSecrets.write('client-secret', answer.body.client_secret ?? '');
  }

  private async tryOut(account: Account): Promise<SeededAccount> {
    const { token, works, needsFactor } = await this.logIn(account);
    if (token) await this.send('/api/v1/logout', {}, token);
    return { ...account, works, needsFactor };
  }

  private async logIn({ username, password }: Account, audience?: string): Promise<Login> {
    const { body } = await this.send('/api/v1/login', { username, password, audience });
    if (body.error !== 'second_factor_required')
      return { token: body.token, works: body.token !== undefined };
    return {
      works: true,
      needsFactor: true,
      enrolment: body.enrol === undefined ? undefined : body.challenge,
    };
  }

  private async asAdmin(
    path: string,
    json: object,
    expected: number[],
    method?: string,
    headers?: Record<string, string>,
  ): Promise<Answer> {
    const answer = await this.send(path, json, this.adminToken, method, headers);
    if (expected.includes(answer.status)) return answer;
    throw new Error(
      `Setting up the demo's accounts failed at ${path}: ${answer.body.message ?? String(answer.status)}`,
    );
  }

  private async send(
    path: string,
    json: object | undefined,
    token?: string,
    method = 'POST',
    headers: Record<string, string> = {},
  ): Promise<Answer> {
    const response = await fetch(this.options.issuerUrl + path, {
      method,
      headers: {
        ...headers,
        'content-type': 'application/json',
        ...(token && { authorization: `Bearer ${token}` }),
      },
      body: JSON.stringify(json),
      signal: AbortSignal.timeout(30_000),
    });
    const body = (await response.json().catch(() => ({}))) as Answer['body'];
    if (response.status < 500) return { status: response.status, body };
    throw new Unavailable(`${path} answered ${response.status}. ${body.message ?? ''}`);
  }
}
