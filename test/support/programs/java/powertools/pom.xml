<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>interop</groupId>
  <artifactId>powertools</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>software.amazon.lambda</groupId>
      <artifactId>powertools-sqs</artifactId>
      <version>1.15.0</version>
    </dependency>
    <!-- Maven would pick a release that is too old for the rest of the SDK. -->
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>utils</artifactId>
      <version>2.20.27</version>
    </dependency>
  </dependencies>
</project>
