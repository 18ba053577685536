using System.Text;

namespace H3.Fx.Tests.Requests.Bodies;

public class LineEndTests
{
    private const string First = "--b\r\nContent-Disposition: form-data; name=a\r\n\r\n1\n--bar\n\r\n";
    private const string Last = "--b\r\nContent-Disposition: form-data; name=z\r\n\r\n2\r\n--b--\n";

    [Theory, InlineData(1), InlineData(3), InlineData(1_000)]
    public async Task A_part_with_bare_line_feeds_is_refused_rather_than_skipped(int chunkSize)
    {
        var bare = First.Replace("\r", "");
        Task<List<string>> NamesAsync(string body) => Multipart.ReadAsync(
            Encoding.UTF8.GetBytes(body).Chunk(chunkSize).Select(chunk => new ReadOnlyMemory<byte>(chunk))
                .ToAsyncEnumerable(),
            "multipart/form-data; boundary=b",
            EventBuilder.Post().Build()).Select(part => part.Name).ToListAsync().Soon();

        Assert.Equal(["a", "z"], await NamesAsync(First + Last));
        foreach (var body in new[] { bare + Last, First + bare + Last })
        {
            Assert.Contains("CR LF", (await Assert.ThrowsAsync<HttpException>(() => NamesAsync(body))).Message);
        }
    }

    [Fact]
    public async Task Indented_json_in_place_of_json_lines_is_told_what_is_wanted()
    {
        var lines = EventBuilder.Post().WithBody("[\n  1\n]").Build().Body.JsonLines<int>();

        var refusal = await Assert.ThrowsAsync<HttpException>(() => lines.ToListAsync().AsTask());

        Assert.Contains("each value must be whole on one line (line 1)", refusal.Message);
    }
}
