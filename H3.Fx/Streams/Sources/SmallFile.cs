namespace H3.Fx;

/// <summary>
/// A small file on disk, whole. One read and one write serve it, with no user's code to guard against, and setting up
/// a stream would cost a fifth as much again.
/// </summary>
internal sealed class SmallFile(string path, int length)
{
    public const int MaxLength = 32 * 1024;

    public int Length => length;

    /// <param name="buffer">Longer than the file, so that one that has grown shows.</param>
    public void ReadInto(Span<byte> buffer)
    {
        using var file = File.OpenHandle(path, share: FileShare.ReadWrite | FileShare.Delete);
        var total = 0;
        while (total < length && RandomAccess.Read(file, buffer[total..], total) is > 0 and var count)
        {
            total += count;
        }

        if (total != length)
        {
            throw new IOException("The file changed between being described and being opened.");
        }
    }
}
