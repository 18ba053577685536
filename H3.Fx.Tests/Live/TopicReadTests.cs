using System.Text.Json.Serialization;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx.Tests.Live;

public class TopicReadTests
{
    [Fact]
    public Task A_topic_is_read_so_far_or_from_a_position() => CheckAsync(new() { Replay = 3 });

    [Fact]
    public async Task A_topic_that_writes_enums_unlike_its_app_warns_with_the_line_that_mends_it()
    {
        var logs = new Logs();
        var plain = new Topic<DayOfWeek>();
        await using var server = await new App()
            .WithServices(services => services.ConfigureHttpJsonOptions(
                json => json.SerializerOptions.Converters.Add(new JsonStringEnumConverter())))
            .Get("/", _ => Result.EventStream(plain))
            .ListenAsync(logs);
        using var client = new HttpClient { BaseAddress = server.Url };
        using var response = await client.OpenAsync("/");

        var services = server.Services;
        var mended =
            new TopicOptions { Json = services.GetRequiredService<IOptions<JsonOptions>>().Value.SerializerOptions };

        Assert.Single(logs.Entries, entry => entry.Message.EndsWith(
            "new TopicOptions { Json = services.GetRequiredService<IOptions<JsonOptions>>().Value.SerializerOptions }",
            StringComparison.Ordinal));
        Assert.Equal("\"Monday\"", new Topic<DayOfWeek>(mended).Codec.Encode(DayOfWeek.Monday, null, null).Text);
    }

    internal static async Task CheckAsync(TopicOptions options)
    {
        var topic = new Topic<int>(options);
        Assert.Empty(await topic.ReadSoFarAsync());
        var ids = new List<string>();
        for (var i = 0; i < 5; i++)
        {
            ids.Add(await topic.PublishAsync(i, i == 4 ? "last" : null));
        }

        Assert.Equal([2, 3, 4], await topic.ReadSoFarAsync());
        Assert.Empty(await topic.ReadFromAsync(ids[4], follow: false).ToArrayAsync());
        await Assert.ThrowsAsync<TopicResetException>(() => topic.ReadFromAsync(ids[0]).ToArrayAsync().AsTask());
        var following = topic.ReadFromAsync(ids[3]).Take(2).Select(it => (it.Data, it.EventType, it.EventId))
            .ToArrayAsync();
        var later = await topic.PublishAsync(5);
        Assert.Equal([(4, "last", ids[4]), (5, "message", later)], await following.Soon());
    }
}
