import type { RefusalFacts } from '@keymesh/registry/reports';
import { Script } from '../../storage/script.js';
import ADD_REFUSALS from './lua/add-refusals.lua.js';
import KEEP_ROUTES from './lua/keep-routes.lua.js';
import NOTE_INSTANCE from './lua/note-instance.lua.js';

type ServiceLimits = Readonly<
  Record<
    | 'services'
    | 'instances'
    | 'instancesOfFleet'
    | 'reservedInstances'
    | 'routeLists'
    | 'routeBytes'
    | 'connectedMs'
    | 'keptMs',
    number
  >
>;

export const noteInstance = new Script<
  'services' | 'instances' | 'routes' | 'routes_used',
  {
    readonly id: string;
    readonly record: string;
    readonly routesId: string;
    readonly stopped: boolean;
    readonly limits: ServiceLimits;
  },
  boolean
>({ keys: ['services', 'instances', 'routes', 'routes_used'], lua: [NOTE_INSTANCE] });

export const keepRoutes = new Script<
  'routes' | 'routes_used',
  { readonly id: string; readonly json: string; readonly limits: ServiceLimits },
  boolean
>({ keys: ['routes', 'routes_used'], lua: [KEEP_ROUTES] });

export type RowFacts = RefusalFacts & { readonly service?: string };

/** A row in which a refusal can be counted. */
export interface RowChoice {
  readonly id: string;
  readonly facts: RowFacts;
}

export interface NewRefusal {
  /** Which pair of `more_keys`. */
  readonly day: number;
  readonly count: number;
  readonly firstMs: number;
  readonly lastMs: number;
  /** From the finest row to the coarsest. */
  readonly exact?: RowChoice;
  readonly caller?: RowChoice;
  readonly service: RowChoice;
  readonly rest: RowChoice;
}

type RefusalLimits = Readonly<
  Record<
    | 'rowBytes'
    | 'rowsOfCaller'
    | 'rowsOfService'
    | 'rowsOfDay'
    | 'reservedRows'
    | 'services'
    | 'batches'
    | 'keptMs',
    number
  >
>;

export const addRefusals = new Script<
  'batches',
  {
    readonly batch: string;
    readonly service: string;
    readonly refusals: readonly NewRefusal[];
    readonly limits: RefusalLimits;
  },
  boolean
>({ keys: ['batches'], lua: [ADD_REFUSALS] });
