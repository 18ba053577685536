using Microsoft.Extensions.FileProviders;

namespace H3.Fx.Tests.Requests;

public sealed class FileReplacerTests : IDisposable
{
    // How Windows answers while the target is open.
    private static readonly FileReplacer Refusing =
        new((_, _) => throw new UnauthorizedAccessException(), File.Replace);

    private readonly TempFolder _disk = new();

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_file_is_saved_while_it_is_served_and_its_reader_keeps_the_old_one(bool isProvider)
    {
        var path = _disk.Write("large", new byte[4 << 20]);
        using var provider = new PhysicalFileProvider(_disk.Root);
        using var client = (isProvider ? new App().Static("/", provider) : new App().Static("/", _disk.Root))
            .CreateClient();
        using var reading = await client.OpenAsync("/large");

        await new MemoryStream("new"u8.ToArray()).SaveToAsync(path);

        Assert.Equal(4 << 20, (await reading.Content.ReadAsByteArrayAsync().Soon()).Length);
        Assert.Equal("new", await client.GetStringAsync("/large"));
    }

    [Theory, InlineData(0), InlineData(2)]
    public async Task A_refused_rename_becomes_a_replacement_that_outlasts_a_brief_lock(int refusals)
    {
        var system = Refusing with
        {
            Replace = (from, to, aside) => File.Replace(from, to, refusals-- > 0 ? throw new IOException() : aside),
        };

        await system.PutAsync(_disk.Write("temporary", "new"), _disk.Write("target", "old"), default);

        Assert.Equal(("target", "new"), (Assert.Single(_disk.Names), File.ReadAllText(_disk["target"])));
    }

    [Fact]
    public async Task A_replacement_that_fails_halfway_puts_the_old_file_back()
    {
        var system = Refusing with
        {
            Replace = (_, to, aside) =>
            {
                File.Move(to, aside);
                throw new IOException();
            },
        };

        await Assert.ThrowsAsync<IOException>(() =>
            system.PutAsync(_disk.Write("temporary", "new"), _disk.Write("target", "old"), default));

        Assert.Equal(["target", "temporary"], _disk.Names);
        Assert.Equal("old", File.ReadAllText(_disk["target"]));
    }

    public void Dispose() => _disk.Dispose();
}
