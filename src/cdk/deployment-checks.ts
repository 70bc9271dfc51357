import type { CfnResource } from 'aws-cdk-lib';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { comparableText } from './references.js';
import { bucketNamesOf } from './resource-names.js';
import { render, resourcesOfType } from './template.js';

interface DeploymentProperties {
  DestinationBucketName?: unknown;
  DestinationBucketKeyPrefix?: unknown;
  Prune?: unknown;
  RetainOnDelete?: unknown;
  Exclude?: unknown[];
}

/** A `BucketDeployment` that could delete payloads. */
interface Risk {
  path: string;
  isCertain: boolean;
}

/** A custom resource has no public properties. */
const destinationOf = (deployment: CfnResource): unknown =>
  (deployment as unknown as { cfnProperties: DeploymentProperties }).cfnProperties.DestinationBucketName;

function riskOf(deployment: CfnResource, keyPrefix: string): Risk | undefined {
  const properties = render<DeploymentProperties>(deployment)?.Properties ?? {};
  const { DestinationBucketKeyPrefix: prefix = '', Prune, RetainOnDelete, Exclude } = properties;
  if (Prune === false && RetainOnDelete !== false) return undefined;
  const { path } = deployment.node;
  if (typeof prefix !== 'string') return { path, isCertain: false };
  // `aws s3 sync` takes its destination as a folder.
  const folder = prefix === '' || prefix === '/' ? '' : prefix.replace(/\/?$/, '/');
  if (keyPrefix.startsWith(folder)) return { path, isCertain: Prune === true && !Exclude?.length };
  return folder.startsWith(keyPrefix) ? { path, isCertain: false } : undefined;
}

function risksOf(bucket: IBucket, keyPrefix: string): Risk[] {
  const names = bucketNamesOf(bucket);
  return resourcesOfType(bucket, 'Custom::CDKBucketDeployment')
    .filter((deployment) => names.includes(comparableText(deployment, destinationOf(deployment))))
    .flatMap((deployment) => riskOf(deployment, keyPrefix) ?? []);
}

const REMEDY = 'Keep its "destinationKeyPrefix" apart from "keyPrefix", or give it another bucket.';

/** Why a `BucketDeployment` would delete the payloads. */
export function deploymentFaults(bucket: IBucket, keyPrefix: string): string[] {
  return risksOf(bucket, keyPrefix)
    .filter(({ isCertain }) => isCertain)
    .map(
      ({ path }) =>
        `The deployment ${path} prunes what it did not upload, so it would delete the payloads. ${REMEDY}`,
    );
}

/** Names the deployments that may delete payloads, if there are any. */
export function deploymentWarning(bucket: IBucket, keyPrefix: string): string | undefined {
  const paths = risksOf(bucket, keyPrefix).map(({ path }) => path);
  if (paths.length === 0) return undefined;
  return `The deployment ${paths.join(' and ')} may delete payloads when it prunes or is removed. ${REMEDY}`;
}
