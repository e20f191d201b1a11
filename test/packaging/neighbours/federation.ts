import { KeymeshModule, Roles } from '@keymesh/guard';
import { ApolloFederationDriver } from '@nestjs/apollo';
import {
  Directive,
  Field,
  GraphQLModule,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
  ResolveReference,
} from '@nestjs/graphql';
import { OPTIONS, serve, SET_UP } from './service.js';

@ObjectType()
@Directive('@key(fields: "id")')
class Customer {
  @Field(() => String)
  id!: string;
}

@ObjectType()
@Directive('@key(fields: "id")')
class Invoice {
  @Field(() => String)
  id!: string;

  @Field(() => String, { nullable: true })
  total?: string;
}

/** Adds a field to another subgraph's entity, so no reference resolver runs before it. */
@Resolver(() => Customer)
class CustomerResolver {
  @Query(() => Customer)
  newest() {
    return { id: '1' };
  }

  @ResolveField(() => String, { nullable: true })
  debt() {
    return 'secret';
  }
}

@Resolver(() => Invoice)
class InvoiceResolver {
  @Query(() => Invoice)
  latest() {
    return { id: '1' };
  }

  @Roles('local_admin')
  @ResolveReference()
  find() {
    return { id: '1', total: 'secret' };
  }
}

const hasFieldGuards = SET_UP === 'field guards';

serve({
  imports: [
    KeymeshModule.forRoot(OPTIONS),
    GraphQLModule.forRoot({
      driver: ApolloFederationDriver,
      autoSchemaFile: { federation: 2 },
      fieldResolverEnhancers: hasFieldGuards ? ['guards'] : [],
      playground: false,
    }),
  ],
  providers: hasFieldGuards ? [CustomerResolver, InvoiceResolver] : [CustomerResolver],
});
