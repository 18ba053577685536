using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace H3.Fx.Tests.Redis;

[Trait("Tier", "Slow")]
public class WarningTests : RedisTest
{
    private const string Secret = "s3cret-word";

    private static readonly TopicKey Key = new("default", "a");

    private string Login => $"{Redis.Address},user=app,password={Secret}";

    [TheoryWith(Programs.Redis), InlineData($",user=app,password=not-{Secret}"), InlineData($",password={Secret}")]
    [InlineData("")]
    public async Task A_wrong_or_missing_password_is_one_warning_even_before_any_use(string login)
    {
        await AllowAsync();
        await Redis.Admin.ConfigSetAsync("requirepass", "another");

        var topic = Node(Quiet with { Store = NewStore(Redis.Address + login) })["a"];
        await WarnedAsync(1);

        Assert.Matches("NOAUTH|WRONGPASS", await RefusalsAsync(topic));
        AssertWarnings("password is wrong or missing");
    }

    [RedisFact]
    public async Task A_borrowed_connection_with_a_wrong_password_is_one_warning_too()
    {
        await Redis.Admin.ConfigSetAsync("requirepass", "another");

        // Now and then the client remembers a retry that it cancelled instead, and then the store cannot know.
        ConnectionMultiplexer connection = null;
        await UntilAsync(async () =>
        {
            connection = Own(await ConnectionMultiplexer.ConnectAsync($"{Login},abortConnect=false,asyncTimeout=500"));
            return $"{await Record.ExceptionAsync(() => connection.GetDatabase().PingAsync())}".Contains("NOAUTH");
        });
        var topic = Node(Quiet with { Store = Own(new RedisTopicStore(connection) { Logger = StoreLog }) })["a"];

        await RefusalsAsync(topic);
        await WarnedAsync(1);

        Assert.Matches("NOAUTH|WRONGPASS", await RefusalsAsync(topic));
        AssertWarnings("password is wrong or missing");
    }

    [RedisFact]
    public async Task A_password_that_is_mended_and_then_changed_is_warned_of_again()
    {
        await AllowAsync("resetpass", ">another");
        await Redis.Admin.ConfigSetAsync("requirepass", "another");
        var store = NewStore(Login);
        await WarnedAsync(1);
        await AllowAsync();
        await ReconnectedAsync(store);

        await AllowAsync("resetpass", ">another");
        await Redis.Data.ExecuteAsync("CLIENT", "KILL", "USER", "app");

        await UntilAsync(async () => await Record.ExceptionAsync(() => store.ReadAsync(Key, null, Quiet)) is not null
            && StoreLog.Entries.Count(entry => entry.Message.Contains("password", StringComparison.Ordinal)) == 2);
    }

    [RedisFact]
    public async Task A_redis_that_quotes_the_login_does_not_get_the_password_into_the_log()
    {
        var odd = Own(new RedisServer("rename-command AUTH \"\"", "rename-command HELLO \"\""));
        await odd.StartAsync();
        await odd.Data.ExecuteAsync("ACL", "SETUSER", "default", "-echo", "-ping");

        await RefusalsAsync(Node(Quiet with { Store = NewStore($"{odd.Address},password={Secret}") })["a"]);
        await WarnedAsync(1);

        Assert.All(StoreLog.Entries, entry =>
            Assert.DoesNotContain(Secret, $"{entry.Message} {entry.Exception}", StringComparison.Ordinal));
    }

    [TheoryWith(Programs.Redis)]
    [InlineData("-@scripting", "refuses a command"), InlineData("-xadd", "refuses a command")]
    [InlineData("-hset", "refuses a command"), InlineData("resetkeys", "refuses a topic's keys")]
    public async Task A_refused_command_or_key_is_one_warning_each_time_and_uses_up_no_number(string rule, string words)
    {
        await AllowAsync();
        var topic = Node(Quiet with { Store = NewStore(Login) })["a"];
        var first = await topic.PublishAsync("1");

        foreach (var text in Numbers(2, 2))
        {
            await AllowAsync(rule);
            Assert.Matches("NOPERM|user executing the script|ACL failure", await RefusalsAsync(topic));
            await AllowAsync();
            Assert.Equal($"{Epoch(first)}-{text}", await topic.PublishAsync(text));
        }

        Assert.Equal(["2", "3"], await (await ListenAsync(Node()["a"], first)).TakeAsync(2));
        AssertWarnings(words, words);
    }

    [RedisFact]
    public async Task A_topic_that_works_does_not_renew_the_warning_of_one_that_is_refused()
    {
        await AllowAsync("resetkeys", "~h3fx:{default:b}:*");
        var node = Node(Quiet with { Store = NewStore(Login) });

        await RefusalsAsync(node["a"]);
        await node["b"].PublishAsync("allowed");
        await RefusalsAsync(node["a"]);

        AssertWarnings("refuses a topic's keys");
    }

    [TheoryWith(Programs.Redis), InlineData("resetchannels"), InlineData("-subscribe"), InlineData("-publish")]
    public async Task A_refused_channel_is_one_warning_and_wake_ups_return_when_it_is_allowed(string rule)
    {
        await AllowAsync(rule);
        var store = NewStore(Login);
        var topic = Node(Quiet with { Store = store })["a"];
        var listener = await ListenAsync(topic);

        await PublishAsync(topic, Numbers(1, 5));
        await WarnedAsync(1);
        Time.Advance(store.CatchUpInterval);
        Assert.Equal(Numbers(1, 5), await listener.TakeAsync(5));
        AssertWarnings("refuses a topic's channel");

        await AllowAsync();
        await UntilAsync(async () =>
        {
            Time.Advance(store.CatchUpInterval);
            return await Redis.Admin.SubscriptionSubscriberCountAsync(new TopicKeys(Key).Channel) == 1;
        });
        await topic.PublishAsync("prompt");
        Assert.Equal(["prompt"], await listener.TakeAsync(1));

        await AllowAsync("-publish");
        await UntilAsync(async () => await topic.PublishAsync("late") is not null && StoreLog.Entries.Count > 1);
        AssertWarnings("refuses a topic's channel", "refuses a topic's channel");
    }

    [RedisFact]
    public async Task An_outage_is_one_warning_each_time()
    {
        var store = NewStore();
        var topic = Node(Quiet with { Store = store })["a"];

        foreach (var round in new[] { 1, 2 })
        {
            await ReconnectedAsync(store);
            await topic.PublishAsync("up");
            await Redis.KillAsync();
            await UntilAsync(async () => await RefusalsAsync(topic) is not null && StoreLog.Entries.Count >= round);
            await Redis.StartAsync();
        }

        AssertWarnings("cannot be reached", "cannot be reached");
    }

    [RedisFact]
    public async Task The_manuals_user_may_do_all_that_a_store_does()
    {
        await AllowAsync();

        await TopicStoreLaws.VerifyAsync(() => NewStore(Login));
        await NewStore(Login).ReadAsync(Key, null, Quiet with { IdleTimeout = Timeout.InfiniteTimeSpan });

        Assert.Empty(StoreLog.Entries);
    }

    [RedisFact]
    public async Task With_no_logger_the_warning_is_in_the_apps_log_once()
    {
        await Redis.Admin.ConfigSetAsync("requirepass", "another");
        using var node = SampleProcess.Launch(
            [$"--urls=http://127.0.0.1:{Ports.Free()}", $"--Redis={Redis.Address},password={Secret}"]);
        var log = "";
        while (!log.Contains("listening on", StringComparison.Ordinal) || !log.Contains("warn: H3.Fx"))
        {
            log += (await node.Process.StandardOutput.ReadLineAsync().Soon() ?? throw new IOException(log)) + "\n";
        }

        var rest = node.Process.StandardOutput.ReadToEndAsync();
        node.Client.BaseAddress = new(log.Split("listening on: ")[1].Split('\n')[0]);
        var refused = await node.Client.AskAsync("POST /rooms/a", new StringContent("refused"));
        node.Signal("TERM");
        log += await rest.Soon();

        Assert.Equal((503, "The topic's store, Redis, is unavailable."), (refused.Status, refused.Detail));
        Assert.Equal(2, log.Split("password is wrong or missing").Length);
        Assert.DoesNotContain(Secret, log, StringComparison.Ordinal);
    }

    /// <summary>Has several publishes refused, and gives the last one's cause.</summary>
    private static async Task<string> RefusalsAsync(Topic<string> topic)
    {
        var cause = "";
        foreach (var text in Numbers(1, 5))
        {
            var failure = await Assert.ThrowsAsync<TopicUnavailableException>(() => topic.PublishAsync(text).Soon());
            Assert.DoesNotContain(Secret, failure.ToString(), StringComparison.Ordinal);
            cause = failure.InnerException.ToString();
        }

        return cause;
    }

    /// <summary>Gives the user "app" what the manual does, and then some other rules.</summary>
    private Task<RedisResult> AllowAsync(params string[] rules) => Redis.Data.ExecuteAsync("ACL", [
        .. Manual.Example("redis.md", "text").Swap("PASSWORD", Secret).Trim().Split(' ').Skip(1), .. rules]);

    private Task WarnedAsync(int count) => Polling.UntilAsync(() => StoreLog.Entries.Count >= count);

    private void AssertWarnings(params string[] causes) => Assert.Collection(StoreLog.Entries, [
        .. causes.Select(cause => (Action<LogEntry>)(entry =>
        {
            Assert.Equal(LogLevel.Warning, entry.Level);
            Assert.Contains(cause, entry.Message, StringComparison.Ordinal);
            Assert.DoesNotContain(Secret, $"{entry.Message} {entry.Exception}", StringComparison.Ordinal);
        }))]);
}
