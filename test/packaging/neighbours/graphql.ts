import { KeymeshModule, Public, Roles } from '@keymesh/guard';
import { ApolloDriver } from '@nestjs/apollo';
import { GraphQLModule, Query, Resolver, Subscription } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { OPTIONS, serve, SET_UP } from './service.js';

@Resolver()
class DeskResolver {
  @Public()
  @Query(() => String, { nullable: true })
  open() {
    return 'open';
  }

  @Query(() => String, { nullable: true })
  any() {
    return 'secret';
  }

  @Roles('local_admin')
  @Query(() => String, { nullable: true })
  admin() {
    return 'secret';
  }
}

@Resolver()
class AlarmResolver {
  // Over HTTP, a server can run `resolve` and never call the method.
  @Roles('local_admin')
  @Subscription(() => String, { nullable: true, resolve: () => 'secret' })
  async *alarms() {
    yield await Promise.resolve({});
  }
}

const driver =
  process.env.PLATFORM === 'fastify'
    ? { driver: MercuriusDriver, subscription: true }
    : { driver: ApolloDriver, subscriptions: { 'graphql-ws': true }, playground: false };

serve({
  imports: [KeymeshModule.forRoot(OPTIONS), GraphQLModule.forRoot({ ...driver, autoSchemaFile: true })],
  providers: SET_UP === 'subscription' ? [DeskResolver, AlarmResolver] : [DeskResolver],
});
