import { Logger, type OnModuleInit } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Access, AccessRules } from '../access/access-rules.js';
import { findHandlers, findHosts, type Host, isGateway } from '../handlers/discovery.js';
import type { Sockets } from './sockets.js';

interface Gateway {
  afterInit?: (server: unknown) => unknown;
}

function letsInMore(message: Access, connection: Access): boolean {
  const needsToken = ({ access }: Access): boolean => access !== 'public' && access !== 'optional';
  if (!needsToken(connection)) return false;
  const { roles } = connection;
  return (
    !needsToken(message) || (roles !== undefined && !message.roles?.every((role) => roles.includes(role)))
  );
}

/** Gets hold of each gateway's server before a client can connect to it, or else stops start-up. */
export class Gateways implements OnModuleInit {
  /** Why each gateway's connections are not guarded. Undefined once they are. */
  private readonly problems = new Map<Host['wrapper'], string | undefined>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly rules: AccessRules,
    private readonly sockets: Sockets,
  ) {
    // Nest has no hook between making the gateways and opening their servers, but it always sets the adapter then.
    const setIoAdapter = config.setIoAdapter.bind(config);
    config.setIoAdapter = (adapter) => {
      for (const host of this.find()) if (!this.problems.has(host.wrapper)) this.awaitServer(host);
      setIoAdapter(adapter);
    };
  }

  onModuleInit(): void {
    // An application context starts no gateway, and so has no adapter.
    if (!(this.config.getIoAdapter() as unknown)) return;
    for (const { wrapper, type } of this.find()) {
      const problem = this.problems.has(wrapper) ? this.problems.get(wrapper) : 'it was started too early';
      if (problem === undefined || this.rules.of(type).access === 'public') continue;
      throw new Error(
        `Keymesh cannot guard the connections of ${type.name}: ${problem}. To let anyone connect, mark the class @Public().`,
      );
    }
    for (const { type, name, method, kinds } of findHandlers(this.modules)) {
      if (!kinds.includes('message') || !letsInMore(this.rules.of(type, method), this.rules.of(type)))
        continue;
      new Logger('Keymesh').warn(
        `${type.name}.${name} lets in callers who cannot connect. The decorator on the class decides who connects.`,
      );
    }
  }

  private find(): Host[] {
    return findHosts(this.modules).filter(({ type, wrapper }) => isGateway(type) && !wrapper.isNotMetatype);
  }

  private awaitServer({ wrapper, type }: Host): void {
    const gateway = wrapper.instance as Gateway;
    const ownAfterInit = gateway.afterInit?.bind(gateway);
    this.problems.set(wrapper, 'its adapter gave it no server');
    gateway.afterInit = (server) => {
      try {
        this.sockets.guardServer(server, this.rules.of(type));
        this.problems.set(wrapper, undefined);
      } catch (error) {
        // Thrown here, inside an RxJS subscriber, it would not reach whoever starts the app.
        this.problems.set(wrapper, (error as Error).message);
      }
      return ownAfterInit?.(server);
    };
  }
}
