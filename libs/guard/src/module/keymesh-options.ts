import type { VerifierOptions } from '@keymesh/verifier';
import type { FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { RefusedEventHook } from '../brokers/refused-events.js';
import type { ExceptionFactory } from '../handlers/keymesh-guard.js';

/** `User` is what `resolveUser` gives, and `OwnClaims` are the app's own claims. */
export interface KeymeshOptions<User = unknown, OwnClaims = unknown> extends VerifierOptions<
  User,
  OwnClaims
> {
  /**
   * Whether global guards that run before Keymesh's find `request.user`. With false they do not, but a throttler among
   * them shields `resolveUser` and `fallback`, and those see the context that such a guard opened.
   */
  readonly lookUpEarly?: boolean;
  /** For the app's own error bodies. */
  readonly exceptionFactory?: ExceptionFactory;
  /** Gets each event that a microservice's handler is denied, before the broker is told. For dead-lettering. */
  readonly onRefusedEvent?: RefusedEventHook;
  /** Stops start-up for a handler that no decorator gives a rule, and that so lets in any valid token. */
  readonly requireRule?: boolean;
  /** Where the app enforces a rule that no guard sees: classes, or names such as `Jobs.purge`. */
  readonly selfEnforced?: readonly (string | Type)[];
}

/** For `useClass` and `useExisting`. */
export interface KeymeshOptionsFactory<User = unknown, OwnClaims = unknown> {
  createKeymeshOptions(): KeymeshOptions<User, OwnClaims> | Promise<KeymeshOptions<User, OwnClaims>>;
}

/** Give one of `useFactory`, `useClass` and `useExisting`. */
export interface KeymeshModuleAsyncOptions<User = unknown, OwnClaims = unknown> {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory?: FactoryProvider<KeymeshOptions<User, OwnClaims>>['useFactory'];
  readonly useClass?: Type<KeymeshOptionsFactory<User, OwnClaims>>;
  readonly useExisting?: Type<KeymeshOptionsFactory<User, OwnClaims>> | string | symbol;
}

/** `KeymeshModuleAsyncOptions` that have a factory. */
export interface KeymeshAsyncOptions<User = unknown, OwnClaims = unknown> extends KeymeshModuleAsyncOptions<
  User,
  OwnClaims
> {
  readonly useFactory: FactoryProvider<KeymeshOptions<User, OwnClaims>>['useFactory'];
}

export const OPTIONS = Symbol('Keymesh options');
/** Null, until a test overrides it to do without Redis. */
export const TEST_SOURCE = 'keymesh:test-source';
/** The `RegistrySource` that the verifier uses, which an issuer in the same app shares. */
export const SOURCE = 'keymesh:source';
