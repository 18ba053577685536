namespace H3.Fx;

/// <summary>
/// Puts a finished file in its target's place. Windows refuses to rename over a file that is open, however it is
/// shared. There, ReplaceFile moves it aside instead, which works if its readers share deletion, as ours do.
/// </summary>
/// <param name="Rename">Renames a file over another, in one step.</param>
/// <param name="Replace">Takes the new file, the target and a name for the old one; null if renaming will do.</param>
internal sealed record FileReplacer(Action<string, string> Rename, Action<string, string, string>? Replace)
{
    private const int Retries = 6;

    public static FileReplacer ForThisSystem { get; } = new(
        (from, to) => File.Move(from, to, overwrite: true),
        OperatingSystem.IsWindows()
            ? (from, to, aside) => File.Replace(from, to, aside, ignoreMetadataErrors: true)
            : null);

    public async Task PutAsync(string temporary, string target, CancellationToken token)
    {
        for (var tries = 0; ; tries++)
        {
            try
            {
                Put(temporary, target);
                return;
            }
            catch (Exception exception) when (Replace is not null && IsRefusal(exception) && tries < Retries)
            {
                // A virus scanner, or another save, holds one of the files for a moment.
                await Task.Delay(10 << tries, token).ConfigureAwait(false);
            }
        }
    }

    private static bool IsRefusal(Exception exception) => exception is IOException or UnauthorizedAccessException;

    private void Put(string temporary, string target)
    {
        try
        {
            Rename(temporary, target);
        }
        catch (Exception exception) when (Replace is not null && IsRefusal(exception) && File.Exists(target))
        {
            // Without a name for the old file, a ReplaceFile that fails halfway has deleted it.
            var aside = Path.Join(Path.GetDirectoryName(target), $".{Guid.NewGuid():N}.old");
            try
            {
                Replace(temporary, target, aside);
            }
            catch when (File.Exists(aside) && !File.Exists(target))
            {
                File.Move(aside, target);
                throw;
            }
            finally
            {
                Discard(aside, target);
            }
        }
    }

    private static void Discard(string aside, string target)
    {
        try
        {
            if (File.Exists(target))
            {
                File.Delete(aside);
            }
        }
        catch (Exception exception) when (IsRefusal(exception))
        {
            // The target is whole, and a hidden leftover is no reason to say that it is not.
        }
    }
}
