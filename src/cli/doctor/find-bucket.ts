import { nameIn } from '../arn.js';
import { CommandError, explain } from '../failure.js';
import type { Mapping } from './mappings.js';
import { coversAction, type Statement } from './role-policies.js';

/** The queue's functions, its container, and their roles. */
export interface Readers {
  /** Never empty. */
  mappings(): Promise<Mapping[]>;
  /** Gives the ARN of the role that `--role` names. */
  containerRole: (() => Promise<string>) | undefined;
  statementsOf(roleArn: string): Promise<Statement[]>;
}

/** Bucket names, each with where it was found. */
type Candidates = Map<string, string>;

/** The payload bucket, if exactly one is named: in the functions' variables, in their roles, or in the container's role. */
export async function findBucket(deployment: Readers): Promise<{ name: string; foundIn: string }> {
  let candidates: Candidates;
  try {
    candidates = await candidatesOf(deployment);
  } catch (error) {
    throw new CommandError(`The payload bucket is not known. Pass --bucket. ${explain(error)}`);
  }
  const [only, ...others] = candidates;
  if (only && others.length === 0) return { name: only[0], foundIn: only[1] };
  const choice = only ? `: it may be ${[...candidates.keys()].join(' or ')}` : '';
  throw new CommandError(`The payload bucket is not known${choice}. Pass --bucket.`);
}

async function candidatesOf(readers: Readers): Promise<Candidates> {
  if (!readers.containerRole) return namedByFunctions(readers);
  const ofFunctions = await namedByFunctions(readers).catch((): Candidates => new Map());
  if (ofFunctions.size === 1) return ofFunctions;
  const ofContainer = await namedByRoles(readers, [await readers.containerRole()]);
  return ofContainer.size > 0 ? ofContainer : ofFunctions;
}

async function namedByFunctions(readers: Readers): Promise<Candidates> {
  const functions = await Promise.all((await readers.mappings()).map((mapping) => mapping.readFunction()));
  for (const pattern of [/(PAYLOAD|MESSAGE).*BUCKET/i, /BUCKET/i]) {
    const named = functions.flatMap(({ FunctionName, Environment }) =>
      Object.entries(Environment?.Variables ?? {})
        .filter(([name, value]) => pattern.test(name) && /^[a-z\d][a-z\d.-]{2,62}$/.test(value))
        .map(([name, value]) => [value, `${name} of ${FunctionName}`] as const),
    );
    if (named.length > 0) return new Map(named);
  }
  const roles = functions.map(({ Role = '' }) => Role);
  return namedByRoles(readers, roles);
}

async function namedByRoles({ statementsOf }: Readers, roles: readonly string[]): Promise<Candidates> {
  const candidates: Candidates = new Map();
  for (const role of roles) {
    for (const statement of await statementsOf(role)) {
      if (statement.Effect !== 'Allow' || !coversAction(statement, 's3:GetObject')) continue;
      for (const resource of [statement.Resource ?? []].flat()) {
        const bucket = /^arn:[\w-]+:s3:::([\w.-]+)\//.exec(resource)?.[1];
        if (bucket) candidates.set(bucket, `role ${nameIn(role)}`);
      }
    }
  }
  return candidates;
}
