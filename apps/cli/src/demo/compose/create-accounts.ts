// Compose files that were copied from version 0.1.0 name this path.
import '#demo/create-accounts';
