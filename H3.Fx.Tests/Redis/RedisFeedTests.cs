using H3.Fx.Tests.Live;

namespace H3.Fx.Tests.Redis;

public class RedisFeedTests : RedisTest
{
    [RedisFact]
    public async Task A_feed_resumes_on_another_node_where_its_client_is_present_once()
    {
        using var one = Serve(out var rooms);
        using var other = Serve(out _);
        using var bob = await Listener.OpenAsync(one, "/bob");
        await bob.TakeAsync(1);
        using var before = await Listener.OpenAsync(one, "/ann");
        await before.TakeAsync(1);
        Assert.Equal(["who [\"ann\",\"bob\"]"], await bob.TakeAsync(1));
        await Task.WhenAll(rooms["a"].PublishAsync("1"), rooms["b"].PublishAsync("2"));

        using var ann = await Listener.ResumeAsync(other, before.Id, "/ann");

        var missed = new List<string>();
        await Polling.UntilAsync(async () =>
        {
            missed.AddRange((await ann.TakeAsync(1)).Where(line => line[0] != 'w'));
            return missed.Count == 2;
        });
        Assert.Equal(["a 1", "b 2"], missed.Order());
        using var cy = await Listener.OpenAsync(other, "/cy");
        await Polling.UntilAsync(async () => await bob.NextAsync() == "who [\"ann\",\"bob\",\"cy\"]");
    }

    private HttpClient Serve(out Topics<string> topics)
    {
        var store = NewStore();
        var rooms = topics = Node(Quiet with { Store = store });
        var viewers = new Presence<string>(new() { Store = store });
        return new App()
            .Get("/:name", From.Route<string>("name"), name => Result.EventStream(
                new LiveFeed().With("a", rooms["a"]).With("b", rooms["b"]).With("who", viewers["a"].Join(name, name))))
            .CreateClient();
    }
}
