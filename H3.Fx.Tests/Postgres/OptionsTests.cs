namespace H3.Fx.Tests.Postgres;

public class OptionsTests
{
    [Theory, InlineData(""), InlineData("Database=shop"), InlineData("Host=db;Password=se;cret=hunter2")]
    public void A_malformed_connection_string_is_refused_and_not_quoted(string address)
    {
        var error = Assert.Throws<ArgumentException>(() => new PostgresTopicStore(address));

        Assert.DoesNotContain("cret", error.ToString(), StringComparison.Ordinal);
    }

    [Theory, InlineData(""), InlineData("Live"), InlineData("a\"; drop")]
    [InlineData("pg_live"), InlineData("a$schema$")]
    public void A_schemas_name_is_plain(string name)
    {
        Assert.Throws<ArgumentException>(() => new PostgresStoreOptions { Schema = name });
        Assert.Throws<ArgumentException>(() => PostgresTopicStore.GetSchemaSql(name));
    }

    [Theory, InlineData(-1), InlineData(0), InlineData(60_001)]
    public void The_poll_interval_is_bounded(int milliseconds) => Assert.Throws<ArgumentOutOfRangeException>(
        () => new PostgresStoreOptions { PollInterval = TimeSpan.FromMilliseconds(milliseconds) });

    [Fact]
    public void Options_print_no_password() =>
        Assert.DoesNotContain("secret", $"{new PostgresStoreOptions { ListenConnectionString = "Password=secret" }}");

    [Fact, Trait("Tier", "Slow")]
    public async Task The_sample_refuses_two_stores()
    {
        using var sample = SampleProcess.Launch(["--Redis=unused", "--Postgres=unused"]);

        Assert.Contains("not both", await sample.Process.StandardError.ReadToEndAsync().Soon());
        await sample.Process.WaitForExitAsync().Soon();
        Assert.Equal(2, sample.Process.ExitCode);
    }
}
