import { asksForRole, type CheckedRule } from '@keymesh/verifier/engine';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { AccessRules } from '../access/access-rules.js';
import { isOpen } from '../access/marks.js';
import type { Sockets } from '../connections/sockets.js';
import { findHandlers } from '../nest/discovery.js';
import { GatewayServers } from '../nest/gateway-servers.js';

function letsInMore(message: CheckedRule, connection: CheckedRule): boolean {
  if (isOpen(connection)) return false;
  if (!asksForRole(message)) return isOpen(message) || asksForRole(connection);
  // Who has an operation of the fleet's policy is not known at start-up.
  return message.roles?.some((role) => connection.roles?.includes(role) === false) ?? false;
}

/** Applies each gateway's rule to its connections, or else stops start-up. */
export class Gateways {
  private readonly servers: GatewayServers;

  constructor(
    private readonly modules: ModulesContainer,
    config: ApplicationConfig,
    private readonly rules: AccessRules,
    sockets: Sockets,
    private readonly warn: (message: string) => void,
  ) {
    this.servers = new GatewayServers(modules, config, (server, { type }) =>
      sockets.guardServer(server, rules.named(type)),
    );
  }

  check(): void {
    if (!this.servers.areStarted) return;
    for (const { gateway, problem } of this.servers.missed()) {
      if (this.rules.named(gateway.type).access === 'public') continue;
      throw new Error(
        `Keymesh cannot guard the connections of ${gateway.type.name}: ${problem}. To let anyone connect, mark the class @Public().`,
      );
    }
    for (const { type, name, kinds } of findHandlers(this.modules)) {
      if (!kinds.includes('message') || !letsInMore(this.rules.named(type, name), this.rules.named(type)))
        continue;
      this.warn(
        `${type.name}.${name} lets in callers who cannot connect. The decorator on the class decides who connects.`,
      );
    }
  }
}
