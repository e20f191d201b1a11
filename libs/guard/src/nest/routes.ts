import { RequestMethod, type VersioningOptions } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { type Handler, type HandlerKind, METADATA, resolverType } from './discovery.js';

const MODULE_PATH = '__module_path__';
const VERSION = '__version__';

type Version = VersioningOptions['defaultVersion'];

const pathsOf = (target: object): string[] =>
  [Reflect.getMetadata(METADATA.path, target) as string | string[]].flat();

/** As in `GET /api/v1/stock`, with the global prefix, the module's path and the version. */
function httpRoutes({ module, type, method }: Handler, config: ApplicationConfig, appId: string): string[] {
  const verb = Reflect.getMetadata(METADATA.httpMethod, method) as RequestMethod;
  const versioningOptions = config.getVersioning();
  const shared = {
    globalPrefix: config.getGlobalPrefix(),
    modulePath: Reflect.getMetadata(MODULE_PATH + appId, module.metatype) as string | undefined,
    versioningOptions,
    controllerVersion: (Reflect.getMetadata(VERSION, type) ?? versioningOptions?.defaultVersion) as Version,
    methodVersion: Reflect.getMetadata(VERSION, method) as Version,
  };
  const factory = new RoutePathFactory(config);
  return pathsOf(type)
    .flatMap((ctrlPath) => pathsOf(method).map((methodPath) => ({ ...shared, ctrlPath, methodPath })))
    .flatMap((parts) => factory.create(parts, verb))
    .map((path) => `${RequestMethod[verb]} ${path}`);
}

/** Nest rewrites wildcards for the platform, so all of their spellings count as one. */
const spellPlainly = (path: string): string =>
  path.replace(/\{\*\w*\}|\*\w*|\(\.\*\)|(?<=\/)\+$/g, '*').replace(/\/+$/, '');

/** Whether a handler of the route `own` can be the one that answers `route`. Both are as in `GET /stock`. */
export function servesRoute(own: string, route: string): boolean {
  const [[ownVerb, ownPath], [verb, path]] = [own, route].map((text) => text.split(/ (.*)/s)) as [
    string[],
    string[],
  ];
  const takesVerb = ownVerb === verb || ownVerb === 'ALL' || (ownVerb === 'GET' && verb === 'HEAD');
  return takesVerb && spellPlainly(ownPath ?? '') === spellPlainly(path ?? '');
}

const asText = (name: unknown): string => (typeof name === 'string' ? name : JSON.stringify(name));

/** The transport, and the names by which its clients reach the handler. */
export function routesOf(
  handler: Handler,
  kind: HandlerKind,
  config: ApplicationConfig,
  modules: ModulesContainer,
): ['http' | 'graphql' | 'ws' | 'rpc', string[]] {
  const read = (key: string): unknown => Reflect.getMetadata(key, handler.method);
  switch (kind) {
    case 'route':
      return ['http', httpRoutes(handler, config, modules.applicationId)];
    case 'events':
      // It is listed as a route too.
      return ['http', []];
    case 'message':
      return ['ws', [asText(read(METADATA.message))]];
    case 'pattern':
      return ['rpc', [read(METADATA.pattern)].flat().map(asText)];
    default: {
      const parent = asText(resolverType(handler.type, handler.method) ?? handler.type.name);
      return ['graphql', [`${parent}.${asText(read(METADATA.resolverName) ?? handler.name)}`]];
    }
  }
}
