<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>interop</groupId>
  <artifactId>current</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>com.amazonaws</groupId>
      <artifactId>amazon-sqs-java-extended-client-lib</artifactId>
      <version>2.1.2</version>
    </dependency>
    <dependency>
      <groupId>software.amazon.sns</groupId>
      <artifactId>sns-extended-client</artifactId>
      <version>2.1.0</version>
    </dependency>
  </dependencies>
</project>
