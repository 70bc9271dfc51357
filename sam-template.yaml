AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Messages of any size, with the example functions of sqs-large-message

Parameters:
  WebhookSecret:
    Type: String
    NoEcho: true
    AllowedPattern: ^whsec_[A-Za-z0-9+/=]{32,88}$
    Description: Signs webhooks. "whsec_" and then the output of "openssl rand -base64 32".
  WebhookAttempts:
    Type: Number
    Default: 10
    MinValue: 1
    MaxValue: 1000

Globals:
  Function:
    Runtime: nodejs24.x
    MemorySize: 1024
    Timeout: 60
    Environment:
      # "sam local invoke --env-vars" overrides only the variables that are declared.
      Variables:
        AWS_ENDPOINT_URL: ""
        PAYLOAD_BUCKET: !Ref PayloadBucket

Resources:
  PayloadBucket:
    Type: AWS::S3::Bucket
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault:
              SSEAlgorithm: AES256
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          # 4 days in a queue and 14 in its dead-letter queue, as long again after a redrive, and 1 to spare.
          - Id: OutlastTheQueues
            Status: Enabled
            ExpirationInDays: 37
            AbortIncompleteMultipartUpload:
              DaysAfterInitiation: 1

  PayloadBucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref PayloadBucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt PayloadBucket.Arn, !Sub "${PayloadBucket.Arn}/*"]
            Condition:
              Bool:
                aws:SecureTransport: "false"

  OrdersQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      # Six times the functions' time-out.
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt OrdersDeadLetterQueue.Arn
        maxReceiveCount: 5

  OrdersDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  WebhookQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt WebhookDeadLetterQueue.Arn
        maxReceiveCount: !Ref WebhookAttempts

  WebhookDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # The roles are written out because the one that SAM makes for an SQS event may read every queue.
  ReadPayloadsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [s3:GetObject, s3:DeleteObject]
            Resource: !Sub ${PayloadBucket.Arn}/*
          # Without it S3 answers 403, not 404, for a missing payload.
          - Effect: Allow
            Action: s3:ListBucket
            Resource: !GetAtt PayloadBucket.Arn

  OrdersRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !Sub arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole
        - !Ref ReadPayloadsPolicy
      Policies:
        - PolicyName: Consume
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility]
                Resource: !GetAtt OrdersQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt OrdersDeadLetterQueue.Arn

  WebhookRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !Sub arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole
        - !Ref ReadPayloadsPolicy
      Policies:
        - PolicyName: Consume
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:ChangeMessageVisibility]
                Resource: !GetAtt WebhookQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt WebhookDeadLetterQueue.Arn

  ProducerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: lambda.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !Sub arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole
      Policies:
        - PolicyName: Send
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt OrdersQueue.Arn
              - Effect: Allow
                Action: [s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload]
                Resource: !Sub ${PayloadBucket.Arn}/*

  ProducerFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: esbuild
      BuildProperties:
        EntryPoints: [producer.ts]
        Target: node24
    Properties:
      CodeUri: examples
      Handler: producer.handler
      Role: !GetAtt ProducerRole.Arn
      Environment:
        Variables:
          QUEUE_URL: !Ref OrdersQueue

  # The next three do the same job in three styles and share the queue. Keep the one you like.
  DecoratorFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: esbuild
      BuildProperties:
        EntryPoints: [decorator.ts]
        Target: node24
    Properties:
      CodeUri: examples
      Handler: decorator.handler
      Role: !GetAtt OrdersRole.Arn
      Events:
        Messages:
          Type: SQS
          Properties:
            Queue: !GetAtt OrdersQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]

  MiddyFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: esbuild
      BuildProperties:
        EntryPoints: [middy.ts]
        Target: node24
    Properties:
      CodeUri: examples
      Handler: middy.handler
      Role: !GetAtt OrdersRole.Arn
      Events:
        Messages:
          Type: SQS
          Properties:
            Queue: !GetAtt OrdersQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]

  ProcessorFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: esbuild
      BuildProperties:
        EntryPoints: [processor.ts]
        Target: node24
    Properties:
      CodeUri: examples
      Handler: processor.handler
      Role: !GetAtt OrdersRole.Arn
      Environment:
        Variables:
          DEAD_LETTER_QUEUE_URL: !Ref OrdersDeadLetterQueue
      Events:
        Messages:
          Type: SQS
          Properties:
            Queue: !GetAtt OrdersQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]

  WebhookFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: esbuild
      BuildProperties:
        EntryPoints: [webhook.ts]
        Target: node24
    Properties:
      CodeUri: examples
      Handler: webhook.handler
      Role: !GetAtt WebhookRole.Arn
      Environment:
        Variables:
          WEBHOOK_DEAD_LETTER_QUEUE_URL: !Ref WebhookDeadLetterQueue
          WEBHOOK_SECRET: !Ref WebhookSecret
          MAX_ATTEMPTS: !Ref WebhookAttempts
          ALLOW_PRIVATE_ADDRESSES: "false"
      Events:
        Messages:
          Type: SQS
          Properties:
            Queue: !GetAtt WebhookQueue.Arn
            FunctionResponseTypes: [ReportBatchItemFailures]

Outputs:
  PayloadBucket:
    Value: !Ref PayloadBucket
  OrdersQueueUrl:
    Value: !Ref OrdersQueue
  WebhookQueueUrl:
    Value: !Ref WebhookQueue
