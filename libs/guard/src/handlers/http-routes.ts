import { RequestMethod, type VersioningOptions } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { type Handler, METADATA } from './discovery.js';

const MODULE_PATH = '__module_path__';
const VERSION = '__version__';

type Version = VersioningOptions['defaultVersion'];

const pathsOf = (target: object): string[] =>
  [Reflect.getMetadata(METADATA.path, target) as string | string[]].flat();

/** As in `GET /api/v1/stock`, with the global prefix, the module's path and the version. */
export function httpRoutes(
  { module, type, method }: Handler,
  config: ApplicationConfig,
  appId: string,
): string[] {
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
