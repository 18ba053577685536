namespace H3.Fx.Tests.Samples;

[Trait("Tier", "Slow")]
public class SampleTests
{
    [Fact]
    public async Task The_sample_serves_its_pages_streams_api_and_download()
    {
        using var sample = await SampleProcess.StartAsync();
        var client = sample.Client;

        Assert.Contains("<title>H3.Fx</title>", await client.GetStringAsync("/"));
        Assert.Equal("<h1>Hello &lt;i&gt;</h1>", await client.GetStringAsync("/hello/%3Ci%3E"));
        Assert.StartsWith("planet,", await client.GetStringAsync("/download"));
        Assert.Equal(
            [0, 1], await client.GetEventsAsync<int>("/ticks").Select(tick => tick.Data).Take(2).ToListAsync().Soon());

        var created =
            await client.AskAsync("POST /api/todos", Http.Content("""{"title":"Write"}""", "application/json"));
        Assert.Equal("""{"id":2,"title":"Write"}""", await client.GetStringAsync(created["Location"]));
        Assert.Equal(204, (await client.AskAsync("DELETE /api/todos/2")).Status);
        Assert.Equal(404, (await client.AskAsync("/api/todos/2")).Status);
    }
}
