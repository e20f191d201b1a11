import { Engine } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { type RecordKind, type Sealed, SealedRecords } from '../../base/sealed-records.js';

/** Each is a button on the login page, which reads them all. */
export const MAX_PROVIDERS = 20;

/** The value of a `provider` key. */
export interface ProviderRecord extends Sealed {
  readonly id: string;
  readonly name: string;
  /** Exactly as the provider's tokens spell it. */
  readonly issuer: string;
  readonly clientId: string;
  /** Encrypted, for `secretPurpose`. */
  readonly secret: string;
  /** Absent with none, since Lua's JSON would turn an empty list into an object. */
  readonly emailDomains?: readonly string[];
  readonly disabled: boolean;
  /** Unix seconds. */
  readonly createdAt: number;
}

/** A record whose issuer was changed in Redis cannot send the secret there, even where no seal is checked. */
export const secretPurpose = ({ issuer }: Pick<ProviderRecord, 'issuer'>): string =>
  `client secret at ${issuer}`;

const PROVIDER: RecordKind<ProviderRecord> = {
  kind: 'provider',
  keyName: 'provider',
  shape: z.object({
    id: z.string(),
    name: z.string(),
    issuer: z.url(),
    clientId: z.string().min(1),
    secret: z.string(),
    emailDomains: z.array(z.string()).optional(),
    disabled: z.boolean(),
    createdAt: z.number(),
  }),
  nameOf: ({ id }) => id,
  sealedFields: (fields) => fields,
  standIn: (id) => ({
    id,
    name: id,
    issuer: '',
    clientId: '',
    secret: '',
    disabled: true,
    createdAt: 0,
    isBroken: true,
  }),
};

/** What reads a provider gives a disabled stand-in for one whose seal is broken. */
@Injectable()
export class ProviderStore extends SealedRecords<ProviderRecord> {
  readonly index: string;

  constructor({ store, brokenSeals }: Engine) {
    super(store, brokenSeals, PROVIDER);
    this.index = store.names.of('provider-ids');
  }

  /** By id. */
  async all(): Promise<ProviderRecord[]> {
    const ids = await this.store.read((redis) => redis.zrange(this.index, 0, MAX_PROVIDERS - 1));
    return (await this.readMany(ids)).filter((provider) => provider !== undefined);
  }

  async enabled(): Promise<ProviderRecord[]> {
    return (await this.all()).filter(({ disabled }) => !disabled);
  }
}
