using System.Runtime.InteropServices;

namespace H3.Fx;

internal enum DiskKind { Missing, File, Folder, Link }

/// <summary>A path's kind and version, as lstat gives them: a link at its end is not followed.</summary>
internal readonly record struct DiskEntry(DiskKind Kind, FileVersion Version)
{
    private const int CurrentFolder = -100, NoFollow = 0x100, NoAutomount = 0x800;
    private const uint BasicStats = 0x7ff, ChangeTime = 0x80;

    private static readonly bool HasStatx = OperatingSystem.IsLinux() && CanCallStatx();

    public static DiskEntry At(string path) =>
        path.Contains('\0') ? default : HasStatx ? FromStatx(path) : FromFileInfo(path);

    private static DiskEntry FromFileInfo(string path) => new FileInfo(path) switch
    {
        { Attributes: (FileAttributes)(-1) } => default,
        var link when link.Attributes.HasFlag(FileAttributes.ReparsePoint) => new(DiskKind.Link, default),
        { Exists: true } file => new(DiskKind.File, new(file.Length, file.LastWriteTimeUtc)),
        _ => new(DiskKind.Folder, default),
    };

    // .NET shows neither the inode nor the change time, and nothing else reveals a rewrite that keeps size and date.
    private static DiskEntry FromStatx(string path) =>
        Statx(CurrentFolder, path, NoFollow | NoAutomount, BasicStats, out var stat) != 0
            ? default
            : new(
                (stat.Mode >> 12) switch { 4 => DiskKind.Folder, 10 => DiskKind.Link, _ => DiskKind.File },
                new(stat.Size, stat.Modified.Time, (stat.Mask & ChangeTime) == 0 ? null : stat.Changed.Time,
                    stat.Inode));

    private static bool CanCallStatx()
    {
        try
        {
            return FromStatx("/").Kind == DiskKind.Folder;
        }
        catch (Exception exception) when (exception is DllNotFoundException or EntryPointNotFoundException)
        {
            return false;
        }
    }

    [DllImport("libc", EntryPoint = "statx", BestFitMapping = false)]
    private static extern int Statx(
        int folder, [MarshalAs(UnmanagedType.LPUTF8Str)] string path, int flags, uint mask, out StatxBuffer stat);

    // The kernel's struct statx, which is the same on every architecture.
    [StructLayout(LayoutKind.Explicit, Size = 256)]
    private readonly struct StatxBuffer
    {
        [FieldOffset(0)] public readonly uint Mask;
        [FieldOffset(28)] public readonly ushort Mode;
        [FieldOffset(32)] public readonly ulong Inode;
        [FieldOffset(40)] public readonly long Size;
        [FieldOffset(96)] public readonly StatxTimestamp Changed;
        [FieldOffset(112)] public readonly StatxTimestamp Modified;
    }

    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct StatxTimestamp(long Seconds, uint Nanoseconds)
    {
        public DateTimeOffset Time =>
            DateTimeOffset.FromUnixTimeSeconds(Math.Clamp(Seconds, 0, 253_402_300_000)).AddTicks(Nanoseconds / 100);
    }
}
