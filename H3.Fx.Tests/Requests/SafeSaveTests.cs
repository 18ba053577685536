using System.Security.Cryptography;
using FsCheck;
using FsCheck.Xunit;

namespace H3.Fx.Tests.Requests;

public class SafeSaveTests
{
    public enum Fault
    {
        None,
        SourceThrows,
        SourceThrowsOnDispose,
        Cancelled,
        DiskFull,
        FlushFails,
        ProgressThrows,
        WrongChecksum,
        TooShort,
        TooLong,
    }

    [Property(MaxTest = 300)]
    public async Task The_target_is_the_whole_new_file_or_as_it_was(
        NonEmptyArray<NonEmptyArray<byte>> pieces, Fault fault, NonNegativeInt when, bool existed)
    {
        using var folder = new TempFolder();
        using var cancel = new CancellationTokenSource();
        var chunks = pieces.Get.Select(piece => piece.Get).ToList();
        var (whole, at, releases, progress) =
            (chunks.SelectMany(chunk => chunk).ToArray(), when.Get % chunks.Count, 0, new List<long>());
        var target = existed ? folder.Write("target", "old") : folder["target"];
        var source = chunks.ToAsyncEnumerable()
            .Select((chunk, index) =>
            {
                Assert.Equal(index, progress.Count);
                (index == at && fault == Fault.Cancelled ? cancel : null)?.Cancel();
                return index == at && fault == Fault.SourceThrows
                    ? throw new IOException()
                    : (ReadOnlyMemory<byte>)chunk;
            })
            .Finally(() => releases += fault == Fault.SourceThrowsOnDispose ? throw new IOException() : 1);
        var options = new SaveFileOptions
        {
            Sha256 = Convert.ToHexString(SHA256.HashData(fault == Fault.WrongChecksum ? [.. whole, 0] : whole)),
            Length = whole.Length + fault switch { Fault.TooShort => 1, Fault.TooLong => -1, _ => 0 },
            OnProgress = size =>
                progress.Add(progress.Count == at && fault == Fault.ProgressThrows ? throw new IOException() : size),
        };
        FaultyFile? file = null;

        var saving =
            SafeSave.SaveAsync(
                source,
                target,
                options,
                text => new InvalidDataException(text),
                path => file = new(path, fault, at),
                cancel.Token);
        var failure = await Record.ExceptionAsync(() => saving);

        Assert.Equal(fault == Fault.None, failure is null);
        Assert.IsNotAssignableFrom<Xunit.Sdk.XunitException>(failure);
        Assert.True(file!.WasClosedWhileStillThere);
        Assert.Equal(fault == Fault.SourceThrowsOnDispose ? 0 : 1, releases);
        Assert.Equal(existed || failure is null ? ["target"] : [], folder.Names);
        Assert.Equal(
            failure is null ? whole : existed ? "old"u8.ToArray() : null,
            File.Exists(target) ? File.ReadAllBytes(target) : null);
        if (failure is null)
        {
            Assert.Equal(new(whole.Length, options.Sha256.ToLowerInvariant()), await saving);
            Assert.Equal((whole.Length, true), (progress[^1], file.WasFlushedToDisk));
        }
    }

    [Fact]
    public async Task A_body_and_a_part_are_saved_and_a_wrong_checksum_is_the_clients_fault()
    {
        using var folder = new TempFolder();
        var app = new App()
            .Put("/", async e => (await e.Body.SaveToAsync(folder["body"], new() { Sha256 = e.Query["sha"] })).Sha256)
            .Post("/", async e => Result.Json(await e.Body.Parts()
                .Select(async (Part part, CancellationToken token) =>
                    (await part.SaveToAsync(folder[part.FileName!], null, token)).Size).ToListAsync()));
        var form = new MultipartFormDataContent { { Http.Content(new byte[100_000]), "f", "../größe.bin" } };

        Assert.StartsWith("ba7816bf", (await app.AskAsync("PUT /", Http.Content("abc", "text/plain"))).Body);
        Assert.Equal(400, (await app.AskAsync("PUT /?sha=00", Http.Content("other", "text/plain"))).Status);
        Assert.Equal("[100000]", (await app.AskAsync("POST /", form)).Body);
        Assert.Equal(["body", "größe.bin"], folder.Names);
        Assert.Equal("abc", File.ReadAllText(folder["body"]));
    }

    [Fact]
    public async Task A_cut_off_upload_leaves_nothing()
    {
        using var folder = new TempFolder();
        var saves = 0;
        Handler save = async e => $"{(await e.Body.SaveToAsync(folder[$"{Interlocked.Increment(ref saves)}"])).Size}";

        await (StreamLaws.ForUpload(save, EventBuilder.Post().WithBody(new byte[50_000])) with { Count = 30 })
            .VerifyAsync();

        Assert.All(folder.Names, name => Assert.Equal(50_000, new FileInfo(folder[name]).Length));
        Assert.InRange(folder.Names.Count(), 1, saves - 1);
    }

    [Fact]
    public async Task A_download_is_saved_only_if_it_is_whole()
    {
        using var folder = new TempFolder();
        await using var server = await new App()
            .Get("/good", _ => "abc")
            .Get("/bad", _ => Result.Iterable(Sources.Of("x").ThenThrow()))
            .ListenAsync();
        using var client = server.CreateClient();
        using HttpResponseMessage good = await client.OpenAsync("/good"), bad = await client.OpenAsync("/bad");

        await good.Content.SaveToAsync(folder["file"]);
        await Assert.ThrowsAnyAsync<IOException>(() => bad.Content.SaveToAsync(folder["file"]));

        Assert.Equal(("file", "abc"), (Assert.Single(folder.Names), File.ReadAllText(folder["file"])));
    }

    private sealed class FaultyFile(string path, Fault fault, int at) : FileStream(path, FileMode.CreateNew)
    {
        private int _writes;

        public bool WasClosedWhileStillThere { get; private set; }

        public bool WasFlushedToDisk { get; private set; }

        public override async ValueTask WriteAsync(
            ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            await base.WriteAsync(buffer, cancellationToken);
            if (fault == Fault.DiskFull && _writes++ == at)
            {
                throw new IOException("No space left on device");
            }
        }

        public override void Flush(bool flushToDisk) =>
            WasFlushedToDisk |= flushToDisk && (fault == Fault.FlushFails ? throw new IOException() : true);

        protected override void Dispose(bool disposing)
        {
            WasClosedWhileStillThere |= File.Exists(Name);
            base.Dispose(disposing);
        }
    }
}
