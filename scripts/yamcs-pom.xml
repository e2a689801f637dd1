<!-- The jars that scripts/yamcs runs. -->
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>forewarn</groupId>
  <artifactId>yamcs</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.yamcs</groupId>
      <artifactId>yamcs-core</artifactId>
      <version>5.12.8</version>
      <exclusions>
        <!-- Only its buckets on other servers need this. -->
        <exclusion>
          <groupId>org.yamcs</groupId>
          <artifactId>yamcs-client</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
  </dependencies>
</project>
