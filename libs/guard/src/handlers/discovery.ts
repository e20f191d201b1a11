import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import type { Named } from '../access/rule.js';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/** A controller or provider. */
export interface Host {
  readonly module: NestModule;
  readonly wrapper: NonNullable<ReturnType<NestModule['providers']['get']>>;
  readonly type: Type;
  readonly isController: boolean;
}

export type HandlerKind =
  'route' | 'events' | 'message' | 'pattern' | 'operation' | 'subscription' | 'field' | 'reference';

export interface Handler extends Host {
  readonly name: string;
  readonly method: Named;
  /** A method can be bound in several ways, or in none that is known here. */
  readonly kinds: readonly HandlerKind[];
}

/** Spelt out, because the packages that export these are optional. */
export const METADATA = {
  gateway: 'websockets:is_gateway',
  isMessage: 'websockets:message_mapping',
  message: 'message',
  pattern: 'microservices:pattern',
  resolverType: 'graphql:resolver_type',
  resolverName: 'graphql:resolver_name',
  field: 'graphql:resolve_property',
  reference: 'graphql:resolve_reference',
  path: 'path',
  httpMethod: 'method',
  serverSentEvents: '__sse__',
} as const;

export function isGateway(type: Type): boolean {
  return Reflect.hasMetadata(METADATA.gateway, type);
}

export function resolverType(type: Type, method: object): unknown {
  return (
    Reflect.getMetadata(METADATA.resolverType, method) ?? Reflect.getMetadata(METADATA.resolverType, type)
  );
}

function graphqlKind(type: Type, method: object): HandlerKind | false {
  const parent = resolverType(type, method);
  if (parent === 'Subscription') return 'subscription';
  if (parent === 'Query' || parent === 'Mutation') return 'operation';
  if (Reflect.hasMetadata(METADATA.reference, method)) return 'reference';
  return Reflect.hasMetadata(METADATA.field, method) && 'field';
}

function kindsOf({ type, isController }: Host, method: object): HandlerKind[] {
  const has = (key: string): boolean => Reflect.hasMetadata(key, method);
  const kinds: (HandlerKind | false)[] = isController
    ? [
        has(METADATA.path) && 'route',
        has(METADATA.serverSentEvents) && 'events',
        has(METADATA.pattern) && 'pattern',
      ]
    : [has(METADATA.isMessage) && 'message', graphqlKind(type, method)];
  return kinds.filter((kind) => kind !== false);
}

/** The class of a provider that comes from a factory is known only once the factory has run. */
export function findHosts(modules: ModulesContainer): Host[] {
  return [...modules.values()].flatMap((module) =>
    [...module.controllers.values(), ...module.providers.values()].flatMap((wrapper) => {
      const instance = wrapper.instance as object | null | undefined;
      const type: unknown = wrapper.isNotMetatype
        ? instance && Reflect.getPrototypeOf(Object(instance) as object)?.constructor
        : wrapper.metatype;
      if (typeof type !== 'function' || !type.prototype || wrapper.isAlias) return [];
      const isController = module.controllers.get(wrapper.token) === wrapper;
      return [{ module, wrapper, type: type as Type, isController }];
    }),
  );
}

/** Every method of every host. */
export function findHandlers(modules: ModulesContainer): Handler[] {
  const scanner = new MetadataScanner();
  return findHosts(modules).flatMap((host) => {
    const prototype = host.type.prototype as Record<string, Named>;
    return scanner.getAllMethodNames(prototype).map((name) => {
      const method = prototype[name] as Named;
      return { ...host, name, method, kinds: kindsOf(host, method) };
    });
  });
}
