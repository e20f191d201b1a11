import { type Principal, StepUp } from '@keymesh/guard';
import { LoginThrottle, Sessions } from '@keymesh/issuer';
import { Injectable } from '@nestjs/common';
import { hash, verify } from '@node-rs/argon2';
import type { PasswordChange } from './bodies.js';
import { Database } from './database.js';

/** Role names are fleet-wide, so these are the ones that inventory knows. */
export const CUSTOMER = 'local_client';
export const STAFF = 'local_admin';

/** Admits a login of any age that a session can have. An API key has no login behind it, so it never passes. */
export const OwnLogin = (): ClassDecorator & MethodDecorator => StepUp({ maxAge: '90d' });

export interface User {
  readonly id: number;
  readonly email: string;
  readonly role: string;
}

type WithHash = User & { readonly hash: string };

const USER = 'id, email, role';

/** Each change is saved first and told to Keymesh second, so that a login which races it loses. */
@Injectable()
export class Users {
  /** So that an unknown email takes as long as a wrong password. */
  private readonly decoy = hash('no user has this hash');

  constructor(
    private readonly database: Database,
    private readonly sessions: Sessions,
    private readonly throttle: LoginThrottle,
  ) {
    sessions.onRefresh((id) => this.find(Number(id)));
  }

  /** Undefined for a banned user too. */
  find(id: number): Promise<User | undefined> {
    return this.database.one(`SELECT ${USER} FROM users WHERE id = $1 AND banned = 0`, id);
  }

  findByEmail(email: string): Promise<WithHash | undefined> {
    return this.database.one(`SELECT ${USER}, hash FROM users WHERE email = $1 AND banned = 0`, email);
  }

  /** Undefined if the email is taken. */
  async create(email: string, password: string): Promise<User | undefined> {
    const sql = `INSERT INTO users (email, hash, role) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING ${USER}`;
    return this.database.one(sql, email, await hash(password), CUSTOMER);
  }

  /** Every check of a password comes here, so none gets past the limit on guesses. */
  checkPassword(email: string, password: string, address?: string): Promise<WithHash | undefined> {
    return this.throttle.attempt({ account: email, address }, async () => {
      const user = await this.findByEmail(email);
      return (await verify(user?.hash ?? (await this.decoy), password)) ? user : undefined;
    });
  }

  /** False if the current password is wrong. */
  async changePassword(
    { id, email }: User,
    { current, next }: PasswordChange,
    keep: Principal,
    address: string,
  ): Promise<boolean> {
    const checked = await this.checkPassword(email, current, address);
    const sql = 'UPDATE users SET hash = $1 WHERE id = $2 AND hash = $3 RETURNING id';
    if (!checked || !(await this.database.one(sql, await hash(next), id, checked.hash))) return false;
    await this.sessions.endAll(id, { except: keep });
    return true;
  }

  /** False if the user is banned or gone. */
  async resetPassword(id: number, password: string): Promise<boolean> {
    const sql = `UPDATE users SET hash = $1 WHERE id = $2 AND banned = 0 RETURNING ${USER}`;
    const user = await this.database.one<User>(sql, await hash(password), id);
    if (!user) return false;
    await this.sessions.endAll(id);
    await this.throttle.unlock(user.email);
    return true;
  }

  /** False if there is no such user. */
  async ban(id: number): Promise<boolean> {
    const found = await this.database.one('UPDATE users SET banned = 1 WHERE id = $1 RETURNING id', id);
    await this.sessions.endAll(id);
    return found !== undefined;
  }

  /** By way of a ban, so that the row stays if its sessions could not be ended. */
  async delete(id: number): Promise<void> {
    await this.ban(id);
    await this.database.one('DELETE FROM users WHERE id = $1 RETURNING id', id);
  }
}
