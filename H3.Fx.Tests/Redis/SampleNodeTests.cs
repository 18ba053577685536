using System.Net.WebSockets;

namespace H3.Fx.Tests.Redis;

[Trait("Tier", "Slow")]
public class SampleNodeTests : RedisTest
{
    [RedisFact]
    public async Task The_client_of_a_killed_node_resumes_on_another_with_every_message_once()
    {
        using var doomed = await StartNodeAsync();
        using var survivor = await StartNodeAsync();
        await using var first = await SseSubscriber.OpenAsync(doomed.Client, "/rooms/a");
        await PostAsync(doomed, Numbers(1, 20));

        var posting = PostAsync(survivor, Numbers(21, 180));
        var received = await first.TakeAsync(50);
        doomed.Process.Kill();
        await using var second = await SseSubscriber.OpenAsync(survivor.Client, "/rooms/a", first.Last.EventId);
        await posting;
        await PostAsync(survivor, "end");

        Assert.Equal(Numbers(1, 200).Append("end"), received.Concat(await second.TakeAsync(151)));
    }

    [RedisFact]
    public async Task A_socket_publishes_to_the_others_on_every_node()
    {
        using var one = await StartNodeAsync();
        using var two = await StartNodeAsync();
        await using var listener = await SseSubscriber.OpenAsync(two.Client, "/rooms/a");

        // A peer's messages are heard only once it has subscribed, so its greeting shows that it has.
        using var ann = await JoinAsync(one, "Ann is here");
        Assert.Equal(["Ann is here"], await listener.TakeAsync(1));
        using var bob = await JoinAsync(two, "Bob is here");

        Assert.Equal("Bob is here", (await ann.ReceiveAsync().Soon())?.Text);
        await ann.SendAsync("Hello, Bob");
        Assert.Equal("Hello, Bob", (await bob.ReceiveAsync().Soon())?.Text);
    }

    [RedisFact]
    public async Task A_node_starts_while_redis_is_down_and_serves_rooms_once_it_is_up()
    {
        await Redis.KillAsync();
        using var node = await StartNodeAsync();

        var refused = await node.Client.AskAsync("POST /rooms/a", new StringContent("refused"));
        Assert.Equal((503, "The topic's store, Redis, is unavailable."), (refused.Status, refused.Detail));
        Assert.Equal(503, (await node.Client.AskAsync("/rooms/a")).Status);

        // Each refusal is logged, and a full pipe would stop the node.
        _ = node.Process.StandardOutput.ReadToEndAsync();
        await Redis.StartAsync();
        await UntilAsync(async () => (await node.Client.AskAsync("POST /rooms/b")).Status == 200);
        await using var listener = await SseSubscriber.OpenAsync(node.Client, "/rooms/a");
        await PostAsync(node, "up");

        Assert.Equal(["up"], await listener.TakeAsync(1));
    }

    private static async Task PostAsync(SampleProcess node, params string[] texts)
    {
        foreach (var text in texts)
        {
            Assert.Equal(200, (await node.Client.AskAsync("POST /rooms/a", new StringContent(text))).Status);
        }
    }

    private static async Task<ClientWebSocket> JoinAsync(SampleProcess node, string greeting)
    {
        var socket = new ClientWebSocket();
        await socket.ConnectAsync(new($"ws://{node.Client.BaseAddress.Authority}/rooms/a/socket"), default).Soon();
        await socket.SendAsync(greeting);
        return socket;
    }

    private Task<SampleProcess> StartNodeAsync() => SampleProcess.StartAsync($"--Redis={Redis.Address}");
}
