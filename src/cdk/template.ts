import { CfnResource, type Duration, Stack, Token } from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';

/** A resource as CloudFormation gets it. A value that is only known at deployment is an object. */
export interface Rendered<Properties> {
  Properties?: Properties;
  DeletionPolicy?: string;
}

/** The CloudFormation resource behind a construct. An imported one has none. */
export function resourceOf<Resource extends CfnResource>(construct: IConstruct): Resource | undefined {
  const resource = CfnResource.isCfnResource(construct) ? construct : construct.node.defaultChild;
  return resource && CfnResource.isCfnResource(resource) ? (resource as Resource) : undefined;
}

/** The resources of one CloudFormation type, anywhere in a construct's app. */
export function resourcesOfType<Resource extends CfnResource>(member: IConstruct, type: string): Resource[] {
  return member.node.root.node
    .findAll()
    .filter((construct): construct is Resource => CfnResource.isCfnResource(construct))
    .filter(({ cfnResourceType }) => cfnResourceType === type);
}

/** What the template will say of a construct, or nothing for an imported one. */
export function render<Properties>(construct: IConstruct): Rendered<Properties> | undefined {
  const resource = resourceOf(construct);
  if (!resource) return undefined;
  // The public properties leave out what `addPropertyOverride` has changed.
  const fragment = (resource as unknown as { _toCloudFormation(): unknown })._toCloudFormation();
  return Object.values<Rendered<Properties>>(Stack.of(resource).resolve(fragment).Resources)[0];
}

/** What `addPropertyOverride` has set, with its tokens. */
export function overridesOf<Properties>(resource: CfnResource): Partial<Properties> {
  return (resource as unknown as { rawOverrides: Rendered<Properties> }).rawOverrides.Properties ?? {};
}

/** A template's value as a number, if it is known before deployment. */
export function knownNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' ? Number(value) : value;
  return Number.isFinite(number) && !Token.isUnresolved(number) ? (number as number) : undefined;
}

/** A duration in seconds, if it is known before deployment. */
export function knownSeconds(duration: Duration | undefined): number | undefined {
  return duration?.isUnresolved() ? undefined : duration?.toSeconds({ integral: false });
}
