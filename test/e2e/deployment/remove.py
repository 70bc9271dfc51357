"""Removes the stack, the bucket and the log groups of one run, once its standard input has closed."""

import re
import sys

import boto3
from botocore.exceptions import ClientError

HAS_BUCKET = ("CREATE_COMPLETE", "DELETE_FAILED")

name = sys.argv[1]
if not re.fullmatch(r"slm-test-[0-9a-f]{8}", name):
    sys.exit(f"{name} is not the name of a run.")
sys.stdin.read()

cloudformation, logs, s3 = boto3.client("cloudformation"), boto3.client("logs"), boto3.resource("s3")


def remove_bucket(bucket):
    try:
        s3.Bucket(bucket).objects.delete()
        s3.Bucket(bucket).delete()
    except ClientError as error:
        if error.response["Error"]["Code"] != "NoSuchBucket":
            raise


def remove_stack():
    try:
        resources = cloudformation.describe_stack_resources(StackName=name)["StackResources"]
    except ClientError as error:
        if "does not exist" in str(error):
            return
        raise
    # CloudFormation cannot delete a bucket that holds anything.
    for resource in resources:
        if resource["ResourceType"] == "AWS::S3::Bucket" and resource["ResourceStatus"] in HAS_BUCKET:
            s3.Bucket(resource["PhysicalResourceId"]).objects.delete()
    cloudformation.delete_stack(StackName=name)
    waiter = cloudformation.get_waiter("stack_delete_complete")
    waiter.wait(StackName=name, WaiterConfig={"Delay": 2, "MaxAttempts": 300})


def remove_log_groups():
    pages = logs.get_paginator("describe_log_groups").paginate(logGroupNamePrefix=f"/aws/lambda/{name}-")
    for group in pages.build_full_result()["logGroups"]:
        logs.delete_log_group(logGroupName=group["logGroupName"])


failures = []
# The functions write to the bucket and the log groups, so the stack goes first.
for step in (remove_stack, lambda: remove_bucket(name), remove_log_groups):
    # An upload that was in flight can refill a bucket that was just emptied.
    for last in (False, True):
        try:
            step()
            break
        except Exception as error:
            if last:
                failures.append(str(error))
if failures:
    sys.exit("\n".join([f"Some of {name} is left.", *failures]))
print(f"Removed {name}.")
