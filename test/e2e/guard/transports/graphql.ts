import { Public } from '@keymesh/guard';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import type { Type } from '@nestjs/common';
import { GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { eventually, request } from '../../../support/index.js';
import { startNestApp } from '../nest-app.js';
import { subscribe } from '../socket-clients.js';
import { issuer } from './cases.js';
import { type Call, createHosts, type Fixture } from './hosts.js';

@Resolver()
class ShelfResolver {
  @Public()
  @Query('shelf')
  shelf() {
    return {};
  }
}

function start(fixture: Fixture, resolvers: Type[]) {
  const fields = Object.keys(fixture.handlers)
    .map((name) => `${name}: String`)
    .join(' ');
  const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
    driver: ApolloDriver,
    typeDefs: `type Query { shelf: Shelf ${fields} } type Shelf { ${fields} } type Subscription { ${fields} }`,
    subscriptions: { 'graphql-ws': true },
    fieldResolverEnhancers: ['guards'],
  });
  return startNestApp({
    issuer,
    keymesh: fixture.keymesh,
    globalGuard: fixture.globalGuard,
    imports: [graphql],
    providers: [ShelfResolver, ...resolvers],
  });
}

async function query(url: string, text: string, token?: string) {
  return (await request(`${url}/graphql`, { token, json: { query: text } })).body;
}

export async function asQuery(fixture: Fixture): Promise<Call> {
  const { url } = await start(
    fixture,
    createHosts(fixture, { onClass: () => Resolver(), onMethod: (name) => Query(name) }),
  );
  return async (handler, token) => {
    const { data, errors } = await query(url, `{ ${handler} }`, token);
    return data[handler] ?? errors[0].extensions.error;
  };
}

export async function asField(fixture: Fixture): Promise<Call> {
  const { url } = await start(
    fixture,
    createHosts(fixture, { onClass: () => Resolver('Shelf'), onMethod: (name) => ResolveField(name) }),
  );
  return async (handler, token) => {
    const { data, errors } = await query(url, `{ shelf { ${handler} } }`, token);
    return data.shelf[handler] ?? errors[0].extensions.error;
  };
}

export async function asSubscription(fixture: Fixture): Promise<Call> {
  const { wsUrl } = await start(
    fixture,
    createHosts(fixture, {
      onClass: () => Resolver(),
      onMethod: (name) => Subscription(name),
      answer: async function* (caller, name) {
        yield await Promise.resolve({ [name]: caller });
      },
    }),
  );
  return async (handler, token) => {
    const events = subscribe(`${wsUrl}/graphql`, handler, token);
    await eventually(() => !events.open, { interval: 5 });
    return events.received[0] ?? events.ended;
  };
}
